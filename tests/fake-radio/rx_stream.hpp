// A receive stream: pacing, timestamps, and each driver's way of losing samples.
#pragma once

#include "receiver.hpp"
#include "stream.hpp"

namespace fake {

class RxStream : public Stream {
public:
    RxStream(Unit &unit, bool floats) : Stream(unit, RX, floats), receiver(unit) {}

    void start() override;
    void start_at(long long time_ns);
    void stop() override;
    void retime() override;
    void hold_clock(bool hold) override;
    double prompt_host_s() const override { return unit.air_s_of(RX, next_tick); }
    int read(void *buffer, size_t count, int &flags, long long &time_ns, long timeout_us);

private:
    // The samples that one step of a read may deliver.
    struct Piece {
        Grid grid{};
        double age_s = 0;
        long long stamp_ns = 0;
        bool after_gap = false;
    };

    Status next_status() override;
    int64_t tick_of_fault(const Schedule &schedule) const;
    int64_t whole_packets(double samples) const;
    void lose(int64_t samples, int lime_status);
    void apply_losses(int64_t now_tick);
    Piece take_piece(size_t wanted, bool mid_read);
    void deliver(const Piece &piece, void *buffer, size_t offset);
    size_t limit_to_datagram(size_t count, bool &is_remainder);

    Receiver receiver;
    int64_t first_tick = 0, next_tick = 0;
    // What a link that is too slow has yet to drop.
    double owed_samples = 0;
    bool jumped = false, start_missed = false;
    int read_error = 0;
    int status_code = SOAPY_SDR_TIMEOUT;
};

}  // namespace fake
