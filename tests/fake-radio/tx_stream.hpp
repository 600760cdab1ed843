// The host's end of a transmit stream: it converts writes and cuts them into packets.
#pragma once

#include "burst_meter.hpp"
#include "tx_queue.hpp"

namespace fake {

class TxStream : public Stream {
public:
    TxStream(Unit &unit, bool floats) : Stream(unit, TX, floats), queue(unit, faults) {}

    void start() override;
    void stop() override;
    void retime() override;
    void hold_clock(bool hold) override;
    double prompt_host_s() const override { return queue.flowed_s(); }
    int write(const void *buffer, size_t count, int flags, long long time_ns, long timeout_us);
    void log_close() const;

private:
    Status next_status() override;
    int write_nothing(std::optional<int64_t> tick, bool ends_burst);
    void accept(const void *buffer, size_t offset, size_t count);
    void send_packet(bool ends_burst);
    void refresh_hold();

    TxQueue queue;
    Packet packet;  // On a Lime, a part-filled one waits here between writes.
    std::optional<BurstMeter> burst;
    long long discarded = 0, empty_writes = 0;
    bool stopped_in_burst = false;
};

}  // namespace fake
