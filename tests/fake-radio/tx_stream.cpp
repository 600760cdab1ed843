// Writes, with each driver's handling of times, flags and part-filled packets.
#include "tx_stream.hpp"

namespace fake {
namespace {

int16_t from_float(float value, bool saturates, long long &wraps) {
    const float scaled = std::isnan(value) ? 0 : std::clamp(value * 32767, -1e9f, 1e9f);
    const int wide = int(scaled), limited = std::clamp(wide, -32768, 32767);
    wraps += !saturates && wide != limited;
    return int16_t(saturates ? limited : wide);
}

FAKE_RADIO_VECTORISED
void round_to_dac(Sample *samples, size_t count, int bits) {
    const int16_t step = int16_t(1 << (16 - bits)), highest = int16_t(32767 - step / 2);
    const auto convert = [=](int16_t value) { return int16_t((std::min(value, highest) + step / 2) & -step); };
    for (size_t n = 0; n < count; n++) samples[n] = {convert(samples[n].i), convert(samples[n].q)};
}

// A bladeRF's converter is given the low 12 bits, whatever the others hold.
int16_t from_low_bits(int16_t value, long long &wraps) {
    wraps += value < -2048 || value > 2047;
    return int16_t(uint16_t(value) << 4);
}

}  // namespace

void TxStream::start() {
    Stream::start();
    queue.restart(started_s);
    unit.settings[TX].on = unit.tx_running = true;
    unit.publish(TX);
}

void TxStream::stop() {
    Stream::stop();
    unit.tx_running = false;
    discarded += queue.discard() + packet.samples.size();
    packet = {};
    stopped_in_burst |= burst.has_value();
    burst.reset();
    hold_clock(false);
    // A Lime's transmitter stays powered until the device is closed.
    unit.settings[TX].on &= unit.is_lime();
    unit.publish(TX);
}

void TxStream::retime() {
    discarded += queue.discard();
    queue.restart(started_s);
    refresh_hold();
}

void TxStream::hold_clock(bool hold) {
    refresh_hold();
    unit.air.own().holds.tx = hold && running;
}

void TxStream::refresh_hold() {
    Holds &holds = unit.air.own().holds;
    const bool about_to_start = !queue.in_burst() && !packet.samples.empty() && packet.tick;
    const double written_s = about_to_start ? unit.air_s_of(TX, *packet.tick) : queue.end_s();
    const double now_s = unit.air.now_s();
    holds.tx_in_burst = queue.in_burst() || (about_to_start && written_s >= now_s);
    holds.tx_written_s = written_s;
    holds.tx_polled_s = now_s;
}

Status TxStream::next_status() {
    if (!running) return {};
    const Status status = queue.next_status();
    refresh_hold();
    return status;
}

void TxStream::accept(const void *buffer, size_t offset, size_t count) {
    long long wraps = 0;
    if (floats) {
        const auto *in = static_cast<const std::complex<float> *>(buffer) + offset;
        const bool saturates = unit.driver == Driver::Uhd;
        for (size_t n = 0; n < count; n++) {
            packet.samples.push_back(
                {from_float(in[n].real(), saturates, wraps), from_float(in[n].imag(), saturates, wraps)});
        }
    } else {
        const auto *in = static_cast<const Sample *>(buffer) + offset;
        packet.samples.insert(packet.samples.end(), in, in + count);
    }
    Sample *out = packet.samples.data() + packet.samples.size() - count;
    for (size_t n = 0; n < count && !floats && unit.driver == Driver::BladeRf; n++)
        out[n] = {from_low_bits(out[n].i, wraps), from_low_bits(out[n].q, wraps)};
    // SoapyHackRF keeps the high byte, which rounds down.
    for (size_t n = 0; n < count && unit.driver == Driver::HackRf; n++)
        out[n] = {int16_t(out[n].i & ~0xff), int16_t(out[n].q & ~0xff)};
    burst->add_samples(out, count, wraps);
    round_to_dac(out, count, unit.board.sides[TX].converter_bits);
}

void TxStream::send_packet(bool ends_burst) {
    if (ends_burst && unit.driver == Driver::Lime) packet.samples.resize(unit.packet_samples(TX));
    packet.ends_burst = ends_burst;
    // A HackRF ignores the flag, and keeps a part-filled buffer. The flag only frees a patient clock.
    if (unit.driver == Driver::HackRf && packet.samples.size() < unit.packet_samples(TX)) {
        queue.run_dry();
    } else {
        queue.send(packet);
        packet.samples.clear();
    }
    if (!ends_burst || !burst) return;
    burst->log_end(unit.log);
    burst.reset();
}

// UHD sends one zero in place of nothing, with the flags. No other driver does anything.
int TxStream::write_nothing(std::optional<int64_t> tick, bool ends_burst) {
    Air::Guard guard(unit.air);
    empty_writes++;
    if (unit.driver == Driver::Uhd) {
        packet = {{Sample{}}, tick};
        send_packet(ends_burst);
        hold_clock(true);
    }
    return SOAPY_SDR_TIMEOUT;
}

int TxStream::write(const void *buffer, size_t count, int flags, long long time_ns, long timeout_us) {
    if (const int code = strike_faults(timeout_us)) return code;
    std::optional<int64_t> tick;
    size_t allowed;
    {
        Air::Guard guard(unit.air);
        // UHD needs no activation to send.
        if (!running && unit.driver == Driver::Uhd) start();
        if ((flags & SOAPY_SDR_HAS_TIME) && unit.has_time()) {
            if (unit.is_lime() && time_ns < (unit.driver == Driver::Lime ? 1 : 0)) return SOAPY_SDR_TIME_ERROR;
            tick = unit.tick_of_stamp(TX, time_ns);
        }
        // Of two channels in a packet, the first gives it its time and its flags.
        if (unit.uses_both_channels() && unit.settings[TX].channel == 1) tick.reset(), flags = 0;
        allowed = shorten(unit.is_basic() ? std::min(count, unit.packet_samples(TX)) : count);
    }
    const bool ends_burst = flags & SOAPY_SDR_END_BURST;
    if (count == 0) return write_nothing(tick, ends_burst);

    const size_t packet_samples = unit.packet_samples(TX);
    // LimeSuiteNG waits up to a second for room, whatever it was told.
    Timeout timeout(unit, unit.driver == Driver::LimeNg ? 1'000'000 : timeout_us);
    size_t done = 0;
    const auto take_some = [&] {
        Air::Guard guard(unit.air);
        if (!running || unit.unplugged || queue.room_samples() < int64_t(packet_samples)) return false;
        if (!burst) {
            burst.emplace();
            if (tick) unit.log.add("burstStart", TX, {{"value", time_ns}});
            else unit.log.add("burstStart", TX);
        }
        if (done == 0) burst->add_write(tick);
        const auto packet_tick = [&] { return *tick + int64_t(done) - int64_t(packet.samples.size()); };
        const bool breaks_batch = unit.driver == Driver::LimeNg && tick && packet.tick != packet_tick();
        if (breaks_batch && !packet.samples.empty()) send_packet(false);
        // In LimeSuite the latest write decides the time of the whole packet, or that it has none.
        if (tick) packet.tick = packet_tick();
        else if (unit.driver != Driver::LimeNg || packet.samples.empty()) packet.tick.reset();

        const size_t taken = std::min(allowed - done, packet_samples - packet.samples.size());
        accept(buffer, done, taken);
        done += taken;
        const bool last = ends_burst && done == count;
        const bool gathers = unit.is_lime() || unit.driver == Driver::HackRf || unit.driver == Driver::Pluto;
        if (last || !gathers || packet.samples.size() == packet_samples) send_packet(last);
        hold_clock(true);
        return true;
    };
    while (done < allowed && (take_some() || timeout.wait())) {
    }
    return done > 0 ? int(done) : SOAPY_SDR_TIMEOUT;
}

void TxStream::log_close() const {
    unit.log.add("closeStream", TX,
                 {{"discarded", discarded},
                  {"open_burst", stopped_in_burst},
                  {"empty_writes", empty_writes},
                  {"last_value_held", queue.holds_value()}});
}

}  // namespace fake
