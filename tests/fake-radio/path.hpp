// The linear part of the way from one transmitter to one receiver: every filter of both, the
// change of sample rate and the change of centre frequency.
#pragma once

#include "air.hpp"
#include "dsp.hpp"

namespace fake {

// Outputs are worked out this many at a time, so a waveform needs that many samples to spare.
constexpr int GROUP_SAMPLES = 32;

// A stretch of a transmitter's output at its own rate.
struct Waveform {
    std::vector<float> i, q;
    double first_position;  // Where in it the receiver's first sample falls.
};

// The gain of a front end's filters at this distance from its LO.
double analog_gain(const FrontEnd &front, double from_lo_hz);

// How many of the transmitter's samples each received sample depends on.
int path_taps(double tx_rate_hz, double rx_rate_hz);

class Path {
public:
    // `centre_hz` is where the waveform's centre appears. A mirrored path carries an IQ image, and
    // takes the conjugate waveform.
    void add(Block &sum, const Grid &grid, const Waveform &waveform, const FrontEnd &tx, const FrontEnd &rx,
             double centre_hz, bool mirrored, double amplitude);

private:
    void design(const FrontEnd &tx, const FrontEnd &rx, Span band_hz, double offset_hz, bool mirrored);

    std::array<double, 9> designed_for{};
    int taps = 0, phases = 0;
    std::vector<float> coefficients;  // For each phase, the real parts and then the imaginary ones.
    Oscillator mixer;
};

}  // namespace fake
