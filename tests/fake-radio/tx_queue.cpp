// Air times, underflows and late packets, as each driver has them.
#include "tx_queue.hpp"

namespace fake {
namespace {

constexpr double REPORT_DELAY_S = 1e-3;
constexpr size_t MOST_REPORTS = 1000;
constexpr double UNTIMED_LATENCY_S = 5e-3;
constexpr double SWITCH_ON_S = 10e-6;
// LimeSuite counts an underflow only once its queue has been empty for this long.
constexpr double LIME_IDLE_S = 0.1;
constexpr double OUTAGE_S = 5e-3;

}  // namespace

void TxQueue::restart(double stream_started_s) {
    started_s = stream_started_s;
    flowing = false;
    end_tick = idle_since_tick = outage_end_tick = int64_t(unit.tick_at(TX, unit.air.now_s()));
    run_end_tick.reset();
    reports.clear();
}

int64_t TxQueue::room_samples() {
    const double now_s = unit.air.now_s();
    auto &runs = unit.air.own().runs;
    int64_t room = unit.queue_samples(TX);
    for (int64_t age = 0; age < runs.size() && runs.back(age).end_s() > now_s; age++) {
        const Run &run = runs.back(age);
        room -= std::min(run.count, int64_t((run.end_s() - now_s) * run.rate_hz));
        // Half of the history stays free for runs that a receiver has yet to read.
        if (age == int64_t(std::size(runs.entries) / 2)) return 0;
    }
    return room;
}

void TxQueue::report(int code, int64_t tick) {
    // libbladeRF reports no fault of a transmitter.
    if (unit.driver == Driver::BladeRf && code != 0) return;
    if (reports.size() == MOST_REPORTS) reports.pop_front();
    const int flags = SOAPY_SDR_HAS_TIME | (code == 0 ? SOAPY_SDR_END_BURST : 0);
    const Report entry{unit.air_s_of(TX, tick) + REPORT_DELAY_S, {code, flags, unit.stamp_ns_of(TX, tick)}};
    auto place = reports.end();
    while (place != reports.begin() && (place - 1)->due_s > entry.due_s) --place;
    reports.insert(place, entry);
}

void TxQueue::report_late(int64_t tick) {
    if (unit.driver == Driver::LimeNg) report(SOAPY_SDR_UNDERFLOW, tick);
    // A Lime's flag rides on received packets.
    else if (unit.driver == Driver::Uhd || unit.rx_running) report(SOAPY_SDR_TIME_ERROR, tick);
}

void TxQueue::notice_underflow(double now_tick) {
    // Half a sample of slack, as a patient clock stops exactly at the end.
    if (flowing && now_tick > end_tick + 0.5) {
        flowing = false;
        if (unit.driver != Driver::Lime) report(SOAPY_SDR_UNDERFLOW, end_tick);
    }
    // A HackRF raises its flag for each buffer of zeros that it sends for want of ours.
    if (unit.driver == Driver::HackRf && !flowing && now_tick >= idle_since_tick) {
        report(SOAPY_SDR_UNDERFLOW, int64_t(now_tick) - ticks_in(REPORT_DELAY_S));
        idle_since_tick = int64_t(now_tick) + unit.packet_samples(TX);
    }
    const int64_t idle_ticks = ticks_in(LIME_IDLE_S), periods = (int64_t(now_tick) - idle_since_tick) / idle_ticks;
    if (unit.driver != Driver::Lime || periods <= 0) return;
    report(SOAPY_SDR_UNDERFLOW, idle_since_tick + idle_ticks);
    idle_since_tick += periods * idle_ticks;
}

// Returns the packet's tick, which an outage moves on unless the packet is timed.
int64_t TxQueue::inject_faults(int64_t tick, bool timed) {
    const double age_s = unit.air_s_of(TX, tick) - started_s;
    if (flowing && faults.underflow.strikes(age_s)) {
        const int64_t unnoticed_ticks = unit.driver == Driver::Lime ? ticks_in(LIME_IDLE_S) : 0;
        outage_end_tick = tick + unnoticed_ticks + ticks_in(OUTAGE_S);
        report(SOAPY_SDR_UNDERFLOW, tick + unnoticed_ticks);
    } else if (timed && faults.late.strikes(age_s)) {
        outage_end_tick = tick + ticks_in(OUTAGE_S);
        report_late(tick);
    }
    return timed ? tick : std::max(tick, outage_end_tick);
}

void TxQueue::put_on_air(const std::vector<Sample> &samples, int64_t tick) {
    Slot &slot = unit.air.own();
    if (run_end_tick != tick) {
        slot.runs.push({unit.air_s_of(TX, tick), unit.true_hz(unit.settings[TX].rate_hz), slot.ring_written, 0, {}});
        switched_on_tick = tick;
    }
    const int64_t count = samples.size(), ramp_ticks = ticks_in(SWITCH_ON_S);
    Sample *ring = unit.air.ring(unit.id.index);
    const int64_t index = slot.ring_written % RING_SAMPLES, before_wrap = std::min(count, RING_SAMPLES - index);
    std::copy_n(samples.begin(), before_wrap, ring + index);
    std::copy(samples.begin() + before_wrap, samples.end(), ring);
    for (int64_t n = 0, age = tick - switched_on_tick; n < count && age < ramp_ticks; n++, age++) {
        ring[(index + n) % RING_SAMPLES] = {int16_t(samples[n].i * age / ramp_ticks),
                                            int16_t(samples[n].q * age / ramp_ticks)};
    }
    slot.ring_written += count;
    slot.runs.back().count += count;
    slot.runs.back().held = held = unit.is_lime() ? samples.back() : Sample{};
    run_end_tick = tick + count;
}

void TxQueue::send(const Packet &packet) {
    const double now_tick = unit.tick_at(TX, unit.air.now_s());
    notice_underflow(now_tick);
    const int64_t free_tick = std::max(end_tick, int64_t(std::ceil(now_tick - 0.5)));
    int64_t tick =
        flowing ? end_tick : std::max(end_tick, free_tick == end_tick ? 0 : free_tick + ticks_in(UNTIMED_LATENCY_S));
    // A USRP looks at the time only when it starts a burst, a Lime in every packet.
    if (packet.tick && (unit.is_lime() || !flowing)) tick = *packet.tick;
    if (flowing && !unit.has_time()) tick += std::llround(packet.samples.size() * unit.link_excess());
    if (tick < free_tick) {
        report_late(free_tick);
        idle_since_tick = free_tick;
        flowing = false;
        return;
    }
    tick = inject_faults(tick, packet.tick.has_value());
    if (tick >= outage_end_tick) put_on_air(packet.samples, tick);
    flowed_ticks += (flowing ? tick - end_tick : 0) + int64_t(packet.samples.size());
    end_tick = idle_since_tick = tick + int64_t(packet.samples.size());
    flowing = !packet.ends_burst;
    if (!packet.ends_burst) return;
    outage_end_tick = std::min(outage_end_tick, end_tick);
    if (unit.driver == Driver::Uhd || unit.driver == Driver::BladeRf) report(0, end_tick);
}

int64_t TxQueue::discard() {
    flowing = false;
    run_end_tick.reset();
    return unit.air.own().cut_runs(unit.air.now_s(), &held, unit.is_lime() ? unit.air.ring(unit.id.index) : nullptr);
}

Status TxQueue::next_status() {
    const double now_s = unit.air.now_s();
    notice_underflow(unit.tick_at(TX, now_s));
    const auto is_due = [&] { return !reports.empty() && reports.front().due_s <= now_s; };
    if (!is_due()) return {};
    Status status = reports.front().status;
    // LimeSuiteNG never clears its counters.
    if (unit.driver == Driver::LimeNg) return status;
    reports.pop_front();
    // LimeSuite clears all of its counters and tells of the gravest. A HackRF has one flag.
    for (; (unit.driver == Driver::Lime || unit.driver == Driver::HackRf) && is_due(); reports.pop_front()) {
        if (reports.front().status.code == SOAPY_SDR_TIME_ERROR) status = reports.front().status;
    }
    return status;
}

}  // namespace fake
