// One opened radio: the settings and the time base that its device object and its streams share.
#pragma once

#include <atomic>

#include "air.hpp"
#include "call_log.hpp"
#include "options.hpp"

namespace fake {

// What the host has set for one direction, in nominal values.
struct Settings {
    double rate_hz = 1e6, rf_hz = 1e9, shift_hz = 0, bandwidth_hz = 0, gain_db = 0;
    Port port;
    bool rate_chosen = false, bandwidth_chosen = false;
    bool on = false, calibrated = true, wants_calibration = false, removes_dc = true;
};

// What can change is guarded by the air's lock.
struct Unit {
    Unit(UnitId id, Driver driver, const Options &options);

    bool is_lime() const { return board.driver == Driver::Lime; }
    double true_hz(double nominal_hz) const;
    int64_t queue_samples() const;
    // Lets the air know of changed settings.
    void publish(int dir);
    void unplug();

    // A tick counts samples of one direction since the epoch.
    double tick_at(int dir, double air_s) const { return (air_s - epoch_s) * true_hz(settings[dir].rate_hz); }
    double air_s_of(int dir, int64_t tick) const { return epoch_s + tick / true_hz(settings[dir].rate_hz); }
    long long stamp_ns_of(int dir, int64_t tick) const;
    int64_t tick_of_stamp(int dir, long long stamp_ns) const;

    const UnitId id;
    const Board &board;
    const Driver driver;
    const Options options;
    const CallLog log;
    Air air;

    std::array<Settings, 2> settings;
    double clock_hz;
    std::string clock_source = "internal";
    double epoch_s = 0;
    long long stamp_offset_ns = 0;
    bool rx_running = false;
    std::atomic<bool> unplugged{false};
};

}  // namespace fake
