// Small signal-processing parts: a block of samples, an oscillator and a random generator.
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>

// Picks wider instructions when the module is loaded, so that one build suits any processor.
#if defined(__x86_64__) && __GNUC__ >= 12
#define FAKE_RADIO_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#elif defined(__x86_64__)
#define FAKE_RADIO_VECTORISED __attribute__((target_clones("fma", "default")))
#else
#define FAKE_RADIO_VECTORISED
#endif

namespace fake {

constexpr int BLOCK_SAMPLES = 1024;
constexpr double TURN_RAD = 2 * M_PI;

// I and Q lie apart so that loops over them vectorise.
struct Block {
    float i[BLOCK_SAMPLES], q[BLOCK_SAMPLES];
};

// The air times of a block's samples.
struct Grid {
    double start_s, rate_hz;
    int count;
};

inline std::complex<double> phasor(double turns) { return std::polar(1.0, TURN_RAD * (turns - std::floor(turns))); }

// Its phase follows from air time alone, so it runs on through lost samples.
class Oscillator {
public:
    // Adds the tone to `sum`, modulated by `envelope` if there is one.
    void add(Block &sum, const Grid &grid, double frequency_hz, double amplitude, const Block *envelope = nullptr);

private:
    double turns_per_sample = NAN;
    Block table;
};

// SplitMix64.
class Random {
public:
    explicit Random(uint64_t seed) : state(seed) { state = next(); }
    uint64_t next() {
        uint64_t bits = state += 0x9e3779b97f4a7c15;
        bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
        return bits ^ (bits >> 31);
    }
    bool one_in(unsigned odds) { return next() % odds == 0; }
    // Overwrites the block with complex Gaussian noise.
    void fill_noise(Block &block, int count, double rms);

private:
    uint64_t state;
};

}  // namespace fake
