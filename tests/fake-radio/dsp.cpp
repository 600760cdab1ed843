// The oscillator's and the noise generator's inner loops.
#include "dsp.hpp"

#include <array>

namespace fake {
namespace {

constexpr int QUANTILE_COUNT = 2048;

// Evenly spaced quantiles of the normal distribution, scaled to a variance of exactly 1.
std::array<float, QUANTILE_COUNT> normal_quantiles() {
    std::array<float, QUANTILE_COUNT> quantiles;
    double power = 0;
    for (int n = 0; n < QUANTILE_COUNT; n++) {
        double x = 0;
        for (double step = 2; step > 1e-6; step /= 2) {
            x += std::erfc(-x * M_SQRT1_2) / 2 < (n + 0.5) / QUANTILE_COUNT ? step : -step;
        }
        quantiles[n] = float(x);
        power += x * x / QUANTILE_COUNT;
    }
    for (float &x : quantiles) x /= float(std::sqrt(power));
    return quantiles;
}

FAKE_RADIO_VECTORISED
void add_rotated(Block &__restrict sum, const Block &table, std::complex<float> start, const Block *envelope, int count) {
    const float start_i = start.real(), start_q = start.imag();
    for (int n = 0; n < count; n++) {
        const float i = table.i[n] * start_i - table.q[n] * start_q;
        const float q = table.i[n] * start_q + table.q[n] * start_i;
        sum.i[n] += envelope ? envelope->i[n] * i - envelope->q[n] * q : i;
        sum.q[n] += envelope ? envelope->i[n] * q + envelope->q[n] * i : q;
    }
}

}  // namespace

void Oscillator::add(Block &sum, const Grid &grid, double frequency_hz, double amplitude, const Block *envelope) {
    if (frequency_hz / grid.rate_hz != turns_per_sample) {
        turns_per_sample = frequency_hz / grid.rate_hz;
        for (int n = 0; n < BLOCK_SAMPLES; n++) {
            const auto value = phasor(turns_per_sample * n);
            table.i[n] = float(value.real());
            table.q[n] = float(value.imag());
        }
    }
    add_rotated(sum, table, std::complex<float>(amplitude * phasor(frequency_hz * grid.start_s)), envelope, grid.count);
}

void Random::fill_noise(Block &block, int count, double rms) {
    static const auto quantiles = normal_quantiles();
    // A sum of two draws has tails out to 4.9 sigma from a table that fits the fastest cache.
    const float scale = float(rms / 2);
    for (int n = 0; n < count; n++) {
        const uint64_t bits = next();
        const auto draw = [&](int shift) { return quantiles[(bits >> shift) % QUANTILE_COUNT]; };
        block.i[n] = scale * (draw(0) + draw(16));
        block.q[n] = scale * (draw(32) + draw(48));
    }
}

}  // namespace fake
