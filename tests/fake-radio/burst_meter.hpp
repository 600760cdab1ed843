// Measures a burst as the host wrote it, for the call log.
#pragma once

#include <cstdlib>
#include <optional>

#include "air.hpp"
#include "call_log.hpp"
#include "dsp.hpp"

namespace fake {

FAKE_RADIO_VECTORISED
inline int largest_part(const Sample *samples, long long count) {
    int largest = 0;
    for (long long n = 0; n < count; n++)
        largest = std::max(largest, std::max(std::abs(samples[n].i), std::abs(samples[n].q)));
    return largest;
}

class BurstMeter {
public:
    // Call it for each write that was accepted, before adding its samples.
    void add_write(std::optional<int64_t> tick) {
        if (!tick) {
            untimed_writes++;
            return;
        }
        if (first_tick && *tick != *first_tick + samples) time_breaks++;
        first_tick = *tick - samples;
    }

    void add_samples(const Sample *written, long long count, long long wrapped) {
        long long leading = 0, trailing = 0;
        while (leading < count && written[leading].is_zero()) leading++;
        while (trailing < count && written[count - 1 - trailing].is_zero()) trailing++;
        if (leading_zeros == samples) leading_zeros += leading;
        trailing_zeros = trailing == count ? trailing_zeros + count : trailing;
        peak = std::max(peak, largest_part(written, count));
        samples += count;
        wraps += wrapped;
    }

    void log_end(const CallLog &log) const {
        log.add("burstEnd", TX,
                {{"samples", samples},
                 {"leading_zeros", leading_zeros},
                 {"trailing_zeros", trailing_zeros},
                 {"untimed_writes", untimed_writes},
                 {"time_breaks", time_breaks},
                 {"peak", peak / 32768.0},
                 {"wraps", wraps}});
    }

private:
    long long samples = 0, leading_zeros = 0, trailing_zeros = 0, untimed_writes = 0, time_breaks = 0, wraps = 0;
    int peak = 0;
    std::optional<int64_t> first_tick;
};

}  // namespace fake
