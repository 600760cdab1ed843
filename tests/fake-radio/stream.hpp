// What streams of both directions share: timeouts, and the faults that strike any stream call.
#pragma once

#include <SoapySDR/Errors.h>

#include "dsp.hpp"
#include "unit.hpp"

namespace fake {

// A blocking call's timeout. It runs on the air's clock, so a held clock stretches it, by up to 1 s.
class Timeout {
public:
    Timeout(Unit &unit, long timeout_us);

    // Naps and returns true, or returns false if the time is up. Call it without the air's lock.
    bool wait();

private:
    Air &air;
    double duration_s, start_wall_s, start_air_s = NAN;
};

struct Status {
    int code = SOAPY_SDR_TIMEOUT;
    int flags = 0;
    long long time_ns = 0;
};

// The device holds the air's lock when it starts, stops or retimes a stream.
class Stream {
public:
    Stream(Unit &unit, int dir, bool floats);
    virtual ~Stream() = default;

    virtual void start();
    virtual void stop() { running = false; }
    // Carries on from the present after the rate or the epoch has changed.
    virtual void retime() = 0;
    // Whether a patient clock waits for this stream.
    virtual void hold_clock(bool hold) = 0;
    // What the clock of a host that never dawdles would read after the last call.
    virtual double prompt_host_s() const = 0;
    Status read_status(long timeout_us);

    const int dir;
    bool running = false, skips_calibration = false;

protected:
    virtual Status next_status() = 0;
    // Returns the error code with which a fault ends the call, or 0. May throw or block.
    int strike_faults(long timeout_us);
    // How much of a request `short-io` lets through: an odd amount, and at times nothing.
    size_t shorten(size_t count);

    Unit &unit;
    const bool floats;
    Options faults;  // A copy, as schedules are used up.
    Random random;
    double started_s = 0;

private:
    bool stalled = false;
};

}  // namespace fake
