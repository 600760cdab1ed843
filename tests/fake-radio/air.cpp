// The air's file, its locks and its clock.
//
// Claims are locks on single bytes of the file, because the kernel lets go of those however a
// process ends.
#include "air.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <system_error>
#include <thread>

namespace fake {

struct Air::Shared {
    pthread_mutex_t mutex;
    double now_s, speed, advanced_wall_s, buried_wall_s;
    Slot slots[UNIT_COUNT];
    Sample rings[UNIT_COUNT][RING_SAMPLES];  // Sparse: only a unit that sends takes up room.
};

namespace {

// The bytes below these stand for the units.
constexpr int DOOR_BYTE = UNIT_COUNT;
constexpr int PRESENCE_BYTE = UNIT_COUNT + 1;
constexpr double BURIAL_PERIOD_S = 0.05;

std::string air_folder() {
    const char *folder = std::getenv("FAKE_RADIO_AIR");
    if (folder && *folder) return folder;
    const char *temp = std::getenv("TMPDIR");
    return std::string(temp && *temp ? temp : "/tmp") + "/fake-radio-" + std::to_string(getuid());
}

void make_folders(const std::string &path) {
    for (size_t end = 1; end <= path.size(); end++) {
        if (end == path.size() || path[end] == '/') mkdir(path.substr(0, end).c_str(), 0700);
    }
}

[[noreturn]] void fail_air() {
    throw std::system_error(errno, std::generic_category(), "FAKE_RADIO_AIR " + air_folder());
}

struct flock byte_lock(int byte, short type) {
    struct flock lock{};
    lock.l_type = type;
    lock.l_start = byte;
    lock.l_len = 1;
    return lock;
}

bool lock_byte(int fd, int byte, short type, int command = F_OFD_SETLK) {
    auto lock = byte_lock(byte, type);
    while (fcntl(fd, command, &lock) != 0) {
        if (errno != EINTR) return false;
    }
    return true;
}

bool locked_by_another(int fd, int byte) {
    auto lock = byte_lock(byte, F_WRLCK);
    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

void init_shared_mutex(pthread_mutex_t &mutex) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&mutex, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

}  // namespace

double wall_s() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

void sleep_s(double duration_s) { std::this_thread::sleep_for(std::chrono::duration<double>(duration_s)); }

double Holds::limit_s() const {
    const double reading_limit_s = rx ? rx_limit_s : INFINITY;
    if (!tx) return reading_limit_s;
    return std::min(reading_limit_s, tx_in_burst ? tx_written_s : std::max(tx_written_s, tx_polled_s + PATIENCE_S));
}

int64_t Slot::cut_runs(double now_s, Sample *last_sent, const Sample *ring) {
    int64_t cut = 0;
    for (int64_t age = 0; age < runs.size() && runs.back(age).end_s() > now_s; age++) {
        Run &run = runs.back(age);
        const int64_t sent = std::clamp<int64_t>(std::llround((now_s - run.from_s) * run.rate_hz), 0, run.count);
        cut += run.count - sent;
        run.from_s = std::min(run.from_s, now_s);
        run.count = sent;
        run.held = sent > 0 && ring ? ring[(run.ring_position + sent - 1) % RING_SAMPLES] : Sample{};
    }
    if (last_sent) *last_sent = runs.size() > 0 ? runs.back().held : Sample{};
    return cut;
}

void Slot::power_down(double now_s) {
    holds = {};
    cut_runs(now_s);
    runs.push({now_s, 1, ring_written, 0, {}});
    FrontEnd off{};
    off.from_s = now_s;
    front_ends[TX].push(off);
}

Air::Air(UnitId id, bool patient, double speed) : id(id) {
    try {
        attach();
    } catch (...) {
        detach();
        throw;
    }
    Guard guard(*this);
    // A killed owner may have left samples behind that nobody has yet cleared away.
    own().holds = {};
    own().power_down(now_s());
    own().claimed = true;
    own().patient = patient;
    shared->speed = speed;
}

Air::~Air() {
    {
        Guard guard(*this);
        own().power_down(now_s());
        own().claimed = false;
    }
    detach();
}

void Air::attach() {
    make_folders(air_folder());
    fd = open((air_folder() + "/air").c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd < 0 || !lock_byte(fd, DOOR_BYTE, F_WRLCK, F_OFD_SETLKW)) fail_air();
    if (!lock_byte(fd, id.index, F_WRLCK)) throw std::runtime_error(id.serial() + ": Device or resource busy");
    const bool first = !locked_by_another(fd, PRESENCE_BYTE);
    if (first && (ftruncate(fd, 0) != 0 || ftruncate(fd, sizeof(Shared)) != 0)) fail_air();
    void *memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED) fail_air();
    shared = static_cast<Shared *>(memory);
    if (first) init_shared_mutex(shared->mutex);
    lock_byte(fd, PRESENCE_BYTE, F_RDLCK);
    lock_byte(fd, DOOR_BYTE, F_UNLCK);
}

void Air::detach() {
    if (shared) munmap(shared, sizeof(Shared));
    if (fd < 0) return;
    lock_byte(fd, DOOR_BYTE, F_WRLCK, F_OFD_SETLKW);
    if (!locked_by_another(fd, PRESENCE_BYTE)) std::ignore = ftruncate(fd, 0);
    close(fd);
}

bool Air::is_claimed(UnitId id) {
    const int fd = open((air_folder() + "/air").c_str(), O_RDONLY | O_CLOEXEC);
    if (fd < 0) return false;
    const bool claimed = locked_by_another(fd, id.index);
    close(fd);
    return claimed;
}

void Air::lock() {
    if (pthread_mutex_lock(&shared->mutex) == EOWNERDEAD) pthread_mutex_consistent(&shared->mutex);
}

void Air::unlock() { pthread_mutex_unlock(&shared->mutex); }

void Air::bury_the_dead() {
    for (int index = 0; index < UNIT_COUNT; index++) {
        if (index == id.index || !slot(index).claimed || locked_by_another(fd, index)) continue;
        slot(index).power_down(shared->now_s);
        slot(index).claimed = false;
    }
}

double Air::now_s() {
    const double wall_now_s = wall_s();
    double free_running_s = shared->now_s + (wall_now_s - shared->advanced_wall_s) * shared->speed;
    for (const Slot &other : shared->slots) {
        if (other.claimed && other.patient) free_running_s = std::min(free_running_s, other.holds.limit_s());
    }
    shared->now_s = std::max(shared->now_s, free_running_s);
    shared->advanced_wall_s = wall_now_s;
    if (wall_now_s - shared->buried_wall_s > BURIAL_PERIOD_S) {
        shared->buried_wall_s = wall_now_s;
        bury_the_dead();
    }
    return shared->now_s;
}

double Air::speed() const { return shared->speed; }

Slot &Air::slot(int index) { return shared->slots[index]; }

Sample *Air::ring(int index) { return shared->rings[index]; }

void Air::nap(double at_most_s) const { sleep_s(std::min({at_most_s, 1e-3, PATIENCE_S / 4 / speed()})); }

}  // namespace fake
