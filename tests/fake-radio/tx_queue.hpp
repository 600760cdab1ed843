// The radio's end of a transmit stream: it gives packets their air time, or drops them as late,
// and keeps the reports that status polls find. All of it needs the air's lock.
#pragma once

#include <deque>

#include "stream.hpp"

namespace fake {

struct Packet {
    std::vector<Sample> samples;
    std::optional<int64_t> tick;
    bool ends_burst = false;
};

class TxQueue {
public:
    TxQueue(Unit &unit, Options &faults) : unit(unit), faults(faults) {}

    void restart(double stream_started_s);
    int64_t room_samples();
    void send(const Packet &packet);
    void run_dry() { flowing = false; }
    // Returns how many samples never reached the air.
    int64_t discard();
    Status next_status();

    bool in_burst() const { return flowing; }
    double end_s() const { return unit.air_s_of(TX, end_tick); }
    // The air time that bursts have taken, with their holes.
    double flowed_s() const { return flowed_ticks / unit.true_hz(unit.settings[TX].rate_hz); }
    bool holds_value() const { return !held.is_zero(); }

private:
    struct Report {
        double due_s;
        Status status;
    };

    void report(int code, int64_t tick);
    void report_late(int64_t tick);
    void notice_underflow(double now_tick);
    int64_t inject_faults(int64_t tick, bool timed);
    void put_on_air(const std::vector<Sample> &samples, int64_t tick);
    int64_t ticks_in(double duration_s) const { return std::llround(duration_s * unit.settings[TX].rate_hz); }

    Unit &unit;
    Options &faults;
    double started_s = 0;
    bool flowing = false;
    int64_t end_tick = 0, idle_since_tick = 0, outage_end_tick = 0, switched_on_tick = 0;
    int64_t flowed_ticks = 0;
    std::optional<int64_t> run_end_tick;
    Sample held{};
    std::deque<Report> reports;
};

}  // namespace fake
