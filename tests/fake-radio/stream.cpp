// Timeouts, status polling and the faults common to both directions.
#include "stream.hpp"

#include <stdexcept>

namespace fake {
namespace {

constexpr double LONGEST_OVERRUN_S = 1;

}  // namespace

// LimeSuite counts whole milliseconds.
Timeout::Timeout(Unit &unit, long timeout_us)
    : air(unit.air),
      duration_s(1e-6 * (unit.driver == Driver::Lime ? timeout_us / 1000 * 1000 : timeout_us)),
      start_wall_s(wall_s()) {}

bool Timeout::wait() {
    const double waited_s = wall_s() - start_wall_s;
    double left_s;
    {
        Air::Guard guard(air);
        const double now_s = air.now_s();
        if (std::isnan(start_air_s)) start_air_s = now_s - waited_s * air.speed();
        left_s = duration_s - (now_s - start_air_s) / air.speed();
    }
    if (left_s <= 0 || duration_s <= 0 || waited_s > duration_s + LONGEST_OVERRUN_S) return false;
    // The floor keeps a nearly spent timeout from spinning on a held clock.
    air.nap(std::max(left_s, 1e-4));
    return true;
}

Stream::Stream(Unit &unit, int dir, bool floats)
    : dir(dir), unit(unit), floats(floats), faults(unit.options), random(~unit.options.seed * 2 + dir) {}

void Stream::start() {
    running = true;
    started_s = unit.air.now_s();
}

int Stream::strike_faults(long timeout_us) {
    bool hangs = false;
    {
        Air::Guard guard(unit.air);
        if (running) {
            const double age_s = unit.air.now_s() - started_s;
            if (faults.unplug.strikes(age_s)) unit.unplug();
            if (faults.exception.strikes(age_s)) throw std::runtime_error("fake radio: the driver threw an exception");
            stalled |= faults.stall.strikes(age_s);
            hangs = faults.hang.strikes(age_s);
            // A stream that has stopped moving must not stop the clock for all the others.
            if (stalled || hangs) hold_clock(false);
        }
        if (unit.unplugged) return SOAPY_SDR_STREAM_ERROR;
        if (!stalled && !hangs) return 0;
    }
    sleep_s(hangs ? faults.hang_for_s : timeout_us * 1e-6);
    return SOAPY_SDR_TIMEOUT;
}

size_t Stream::shorten(size_t count) {
    if (!faults.short_io || count == 0) return count;
    if (random.one_in(16)) return 0;
    return random.one_in(2) ? count : std::min<size_t>(count, (random.next() % count) | 1);
}

Status Stream::read_status(long timeout_us) {
    if (const int code = strike_faults(timeout_us)) return {code};
    const bool tx_status = unit.driver == Driver::Uhd || unit.driver == Driver::BladeRf || unit.driver == Driver::HackRf;
    const bool supported = !faults.no_status && (unit.is_lime() || (tx_status && dir == TX));
    Timeout timeout(unit, timeout_us);
    Status status;
    do {
        Air::Guard guard(unit.air);
        // Asked even where it goes unreported, since a poll also lets a patient clock move on.
        status = next_status();
    } while (supported && status.code == SOAPY_SDR_TIMEOUT && timeout.wait());
    return supported ? status : Status{SOAPY_SDR_NOT_SUPPORTED};
}

}  // namespace fake
