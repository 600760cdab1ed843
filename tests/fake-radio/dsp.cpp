// The oscillator's and the noise generator's inner loops.
#include "dsp.hpp"

#include <vector>

namespace fake {
namespace {

constexpr size_t POOL_SAMPLES = 1 << 16;

// Normal deviates by the Box-Muller transform, with a block to spare so that no stretch wraps.
std::vector<float> normal_pool() {
    Random random(0);
    const auto uniform = [&] { return ((random.next() >> 11) + 1) * 0x1p-53; };
    std::vector<float> pool;
    while (pool.size() < POOL_SAMPLES + BLOCK_SAMPLES) {
        const double radius = std::sqrt(-2 * std::log(uniform()));
        const auto pair = radius * phasor(uniform());
        pool.insert(pool.end(), {float(pair.real()), float(pair.imag())});
    }
    return pool;
}

FAKE_RADIO_VECTORISED
void join_signs(float *__restrict out, const float *sizes, const float *signs, int count, float scale) {
    for (int n = 0; n < count; n++) out[n] = scale * std::copysign(sizes[n], signs[n]);
}

FAKE_RADIO_VECTORISED
void add_rotated(Block &__restrict sum, const Block &table, std::complex<float> start, const Block *envelope,
                 int count) {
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
    static const auto pool = normal_pool();
    // Fresh draws would cost more than the filters. Signs taken from elsewhere in the pool keep a
    // stretch that is used twice from correlating with itself, which could pass for a preamble.
    for (float *part : {block.i, block.q}) {
        const uint64_t bits = next();
        join_signs(part, &pool[bits % POOL_SAMPLES], &pool[(bits >> 32) % POOL_SAMPLES], count, float(rms * M_SQRT1_2));
    }
}

}  // namespace fake
