// Reads. Samples are lost in whole packets, counted from the start of the stream.
#include "rx_stream.hpp"

#include <utility>

namespace fake {
namespace {

constexpr double OVERFLOW_LOSS_S = 5e-3, GAP_LOSS_S = 1e-3;
constexpr int64_t LOST_PACKETS = 3;

}  // namespace

void RxStream::start() {
    Stream::start();
    unit.rx_running = true;
    start_missed = false;
    read_error = 0;
    status_code = SOAPY_SDR_TIMEOUT;
    retime();
}

void RxStream::start_at(long long time_ns) {
    const int64_t tick = unit.tick_of_stamp(RX, time_ns);
    start_missed = tick < next_tick;
    if (start_missed) read_error = unit.is_lime() ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_STREAM_ERROR;
    else first_tick = next_tick = tick;
    hold_clock(true);
}

void RxStream::stop() {
    Stream::stop();
    unit.rx_running = false;
    hold_clock(false);
}

void RxStream::retime() { first_tick = next_tick = int64_t(std::ceil(unit.tick_at(RX, unit.air.now_s()))); }

void RxStream::hold_clock(bool hold) {
    Holds &holds = unit.air.own().holds;
    holds.rx = hold && running && !start_missed;
    // The lead must let a packet fill at a low rate, and must not overflow a short queue.
    const double rate_hz = unit.settings[RX].rate_hz;
    const double packet_s = unit.packet_samples(RX) / rate_hz;
    const Span lead_s{packet_s + std::min(packet_s, PATIENCE_S), unit.queue_samples(RX) / rate_hz};
    holds.rx_limit_s = unit.air_s_of(RX, next_tick) + lead_s.clip(PATIENCE_S);
}

Status RxStream::next_status() {
    const Status status{status_code, SOAPY_SDR_HAS_TIME, unit.stamp_ns_of(RX, next_tick)};
    if (unit.driver != Driver::LimeNg) status_code = SOAPY_SDR_TIMEOUT;
    return status;
}

int64_t RxStream::whole_packets(double samples) const {
    const int64_t packet = unit.packet_samples(RX);
    return int64_t(std::ceil(samples / packet)) * packet;
}

int64_t RxStream::tick_of_fault(const Schedule &schedule) const {
    if (std::isinf(schedule.next_s())) return INT64_MAX;
    return first_tick + whole_packets(unit.tick_at(RX, started_s + schedule.next_s()) - first_tick);
}

// A Lime tells of a loss only in its status, a Pluto never, and the others in the next read.
void RxStream::lose(int64_t samples, int lime_status) {
    next_tick += samples;
    jumped = true;
    if (lime_status == 0 || unit.driver == Driver::Pluto) return;
    if (unit.is_lime()) status_code = unit.driver == Driver::Lime ? lime_status : SOAPY_SDR_OVERFLOW;
    else read_error = SOAPY_SDR_OVERFLOW;
}

void RxStream::apply_losses(int64_t now_tick) {
    const double rate_hz = unit.settings[RX].rate_hz;
    const auto due = [&](Schedule &schedule) {
        return tick_of_fault(schedule) <= next_tick && schedule.strikes(INFINITY);
    };
    while (true) {
        if (due(faults.overflow)) lose(whole_packets(OVERFLOW_LOSS_S * rate_hz), SOAPY_SDR_OVERFLOW);
        else if (due(faults.lose)) lose(LOST_PACKETS * unit.packet_samples(RX), SOAPY_SDR_TIME_ERROR);
        else if (due(faults.gap)) lose(whole_packets(GAP_LOSS_S * rate_hz), 0);
        else break;
    }
    const int64_t packet = unit.packet_samples(RX);
    if (owed_samples >= packet && (next_tick - first_tick) % packet == 0) {
        const int64_t dropped = int64_t(owed_samples) / packet * packet;
        owed_samples -= dropped;
        // A driver with no counter in the radio cannot know what never reached it.
        lose(dropped, unit.is_basic() && unit.driver != Driver::BladeRf ? 0 : SOAPY_SDR_OVERFLOW);
    }
    const int64_t backlog = now_tick - next_tick;
    if (backlog <= unit.queue_samples(RX)) return;
    // A Lime drops its oldest packets and stays full. The others start afresh.
    lose(whole_packets(unit.is_lime() ? backlog - unit.queue_samples(RX) : backlog), SOAPY_SDR_OVERFLOW);
}

RxStream::Piece RxStream::take_piece(size_t wanted, bool mid_read) {
    Piece piece;
    if (!running || start_missed) return piece;
    const int64_t now_tick = int64_t(std::floor(unit.tick_at(RX, unit.air.now_s())));
    apply_losses(now_tick);
    piece.after_gap = jumped;
    // Only a Lime lets a read run on across a gap.
    if (!read_error && !(mid_read && jumped && !unit.is_lime())) {
        // Samples arrive in packets, so a reader that keeps up stays aligned with them.
        const int64_t arrived_tick = now_tick - (now_tick - first_tick) % int64_t(unit.packet_samples(RX));
        const int64_t end_tick =
            std::min({now_tick < first_tick ? first_tick : arrived_tick, tick_of_fault(faults.overflow),
                      tick_of_fault(faults.lose), tick_of_fault(faults.gap)});
        const int count = int(std::clamp<int64_t>(end_tick - next_tick, 0, std::min<size_t>(wanted, BLOCK_SAMPLES)));
        piece.grid = {unit.air_s_of(RX, next_tick), unit.true_hz(unit.settings[RX].rate_hz), count};
        piece.age_s = (next_tick - first_tick) / piece.grid.rate_hz;
        piece.stamp_ns = unit.stamp_ns_of(RX, next_tick);
        // SoapyRTLSDR up to 0.3.3 counts bytes.
        if (unit.driver == Driver::RtlSdr) piece.stamp_ns *= 2;
        next_tick += count;
        owed_samples += count * unit.link_excess();
        jumped &= count == 0;
    }
    hold_clock(true);
    return piece;
}

void RxStream::deliver(const Piece &piece, void *buffer, size_t offset) {
    if (!floats) {
        Sample *out = static_cast<Sample *>(buffer) + offset;
        receiver.render(out, piece.grid, piece.age_s);
        if (!unit.is_basic()) return;
        const int divisor = 32768 / unit.full_scale(RX);
        // An RTL-SDR's unsigned bytes are centred on 127.4.
        const int bias = unit.driver == Driver::RtlSdr ? 153 : 0;
        for (int n = 0; n < piece.grid.count; n++)
            out[n] = {int16_t(out[n].i / divisor + bias), int16_t(out[n].q / divisor + bias)};
        return;
    }
    Sample samples[BLOCK_SAMPLES];
    receiver.render(samples, piece.grid, piece.age_s);
    auto *out = static_cast<std::complex<float> *>(buffer) + offset;
    for (int n = 0; n < piece.grid.count; n++) out[n] = {samples[n].i / 32767.0f, samples[n].q / 32767.0f};
}

// SoapyRemote hands over one datagram at most, and only its first part comes with a time. Some are
// split whatever the host offers, or a careful host would never meet a remainder.
size_t RxStream::limit_to_datagram(size_t count, bool &is_remainder) {
    const size_t packet = unit.packet_samples(RX), used = size_t(next_tick - first_tick) % packet;
    is_remainder = used != 0;
    return std::min(count, !is_remainder && random.one_in(16) ? packet / 3 : packet - used);
}

int RxStream::read(void *buffer, size_t count, int &flags, long long &time_ns, long timeout_us) {
    if ((flags & SOAPY_SDR_ONE_PACKET) || unit.is_basic()) count = std::min(count, unit.packet_samples(RX));
    flags = 0;
    if (const int code = strike_faults(timeout_us)) return code;
    bool is_remainder = false;
    {
        Air::Guard guard(unit.air);
        count = shorten(count);
        if (faults.stale_time) count = limit_to_datagram(count, is_remainder);
    }
    Timeout timeout(unit, timeout_us);
    size_t done = 0;
    while (done < count) {
        Piece piece;
        {
            Air::Guard guard(unit.air);
            piece = take_piece(count - done, done > 0);
            if (read_error && done == 0) return std::exchange(read_error, 0);
        }
        if (piece.grid.count == 0) {
            const bool ends_at_gap = done > 0 && piece.after_gap && !unit.is_lime();
            if (ends_at_gap || !timeout.wait()) break;
            continue;
        }
        if (done == 0 && !is_remainder && unit.has_time()) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = piece.stamp_ns;
        }
        deliver(piece, buffer, done);
        done += piece.grid.count;
    }
    return done > 0 ? int(done) : SOAPY_SDR_TIMEOUT;
}

}  // namespace fake
