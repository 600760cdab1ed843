// The options and faults that FAKE_RADIO gives one unit.
#pragma once

#include <cstdint>
#include <optional>

#include "boards.hpp"

namespace fake {

// The moments at which a fault strikes, in seconds since a stream started. Each strikes once.
class Schedule {
public:
    void add(double at_s) { times_s.insert(std::upper_bound(times_s.begin(), times_s.end(), at_s), at_s); }
    double next_s() const { return times_s.empty() ? INFINITY : times_s.front(); }
    bool strikes(double age_s) {
        if (next_s() > age_s) return false;
        times_s.erase(times_s.begin());
        return true;
    }

private:
    std::vector<double> times_s;
};

struct Interferer {
    double offset_hz, power_dbm;
};

struct Options {
    bool attached = true, patient = false;
    double speed = 1;
    uint64_t seed = 1;
    std::optional<double> ppm, pad_db, queue_samples, link_rate_hz;
    Schedule overflow, gap, lose, underflow, late, exception, unplug, stall, hang;
    double hang_for_s = 60;
    bool short_io = false, stale_time = false, no_status = false;
    bool usb2 = false, bad_calibration = false, no_reference = false, rj45 = false;
    double limesuite = 23.11;
    std::string open_fault;
    double tune_error_hz = 0, tx_gain_error_db = 0;
    std::optional<Interferer> interferer;
};

// Throws on a mistake anywhere in FAKE_RADIO, even in an option meant for another unit.
Options options_for(UnitId id);

}  // namespace fake
