// The air: one mapped file through which every unit shares a clock and what it sends.
//
// Nothing runs in the background. A transmitter files its samples under their air time, and a
// receiver works out what it heard when it is read. As that can be well after the event, settings
// are kept with their history.
#pragma once

#include <pthread.h>

#include <cstdint>
#include <mutex>

#include "boards.hpp"

namespace fake {

struct Sample {
    int16_t i, q;
    bool is_zero() const { return i == 0 && q == 0; }
};

// Room for a full transmit queue ahead of the clock and a full receive queue behind it.
constexpr int64_t RING_SAMPLES = 1 << 23;
// How far a patient clock may run ahead of a host.
constexpr double PATIENCE_S = 0.010;

// The analog state of one direction. Frequencies are true ones, with the oscillator's error.
struct FrontEnd {
    double from_s;
    bool on, calibrated, droops, removes_dc;
    double epoch_s, rate_hz;  // Sample n belongs to air time epoch_s + n / rate_hz.
    double lo_hz, shift_hz;   // The centre of the stream is their sum.
    double bandwidth_hz;
    double full_scale_dbm, saturation_dbm, port_loss_db, pad_db;

    double centre_hz() const { return lo_hz + shift_hz; }
};

// Samples that go on air without a break.
struct Run {
    double from_s, rate_hz;
    int64_t ring_position, count;
    Sample held;  // What the converter puts out afterwards.

    double end_s() const { return from_s + count / rate_hz; }
};

// The latest entries of a series in order of time.
template <typename Entry, int64_t CAPACITY>
struct History {
    int64_t count;
    Entry entries[CAPACITY];

    int64_t size() const { return std::min(count, CAPACITY); }
    Entry &back(int64_t age = 0) { return entries[(count - 1 - age) % CAPACITY]; }
    void push(const Entry &entry) {
        entries[count % CAPACITY] = entry;
        count++;
    }
    // Must not be empty.
    Entry &at(double time_s) {
        int64_t age = 0;
        while (age + 1 < size() && back(age).from_s > time_s) age++;
        return back(age);
    }
};

// What a unit's streams demand of a patient clock.
struct Holds {
    bool rx, tx, tx_in_burst;
    double rx_limit_s, tx_written_s, tx_polled_s;

    double limit_s() const;
};

struct Slot {
    bool claimed, patient;
    Holds holds;
    History<FrontEnd, 128> front_ends[2];
    History<Run, 1024> runs;
    int64_t ring_written;

    // Takes what is still to come off the air, and returns how many samples that was.
    int64_t cut_runs(double now_s, Sample *last_sent = nullptr, const Sample *ring = nullptr);
    void power_down(double now_s);
};

// One unit's attachment to the air. Hold a `Guard` for all but `ring` and `nap`.
class Air {
public:
    using Guard = std::lock_guard<Air>;

    Air(UnitId id, bool patient, double speed);
    Air(const Air &) = delete;
    ~Air();

    static bool is_claimed(UnitId id);

    void lock();
    void unlock();
    double now_s();
    double speed() const;
    Slot &slot(int index);
    Slot &own() { return slot(id.index); }
    Sample *ring(int index);
    // Sleeps for a time that is short against PATIENCE_S, yet long against a packet.
    void nap(double at_most_s) const;

private:
    struct Shared;
    void attach();
    void detach();
    void bury_the_dead();

    UnitId id;
    int fd = -1;
    Shared *shared = nullptr;
};

double wall_s();
void sleep_s(double duration_s);

}  // namespace fake
