// One polyphase filter with complex taps does all of a path's work, which keeps it cheap.
#include "path.hpp"

namespace fake {
namespace {

// With this window the response is flat to 0.44 of the lower rate and 60 dB down from 0.56.
constexpr int TAPS_AT_EQUAL_RATES = 32;
constexpr double KAISER_BETA = 5.6;
// Taking the nearest phase leaves an error near -63 dB.
constexpr int PHASES_AT_EQUAL_RATES = 512;
constexpr int DESIGN_BINS = 64;
constexpr int LANES = 8;

using Lanes = float __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));

double sinc(double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); }

double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 16; k++) sum += term *= x * x / (4 * k * k);
    return sum;
}

double kaiser(double x) { return bessel_i0(KAISER_BETA * std::sqrt(std::max(0.0, 1 - x * x))) / bessel_i0(KAISER_BETA); }

// At an odd ratio a USRP has no half-band stage, only its four-stage CIC filter.
double digital_gain(const FrontEnd &front, double from_centre_hz) {
    return front.droops ? std::pow(sinc(from_centre_hz / front.rate_hz), 4) : 1;
}

FAKE_RADIO_VECTORISED
void resample(Block &__restrict out, int count, const Waveform &in, double step, const float *coefficients, int taps,
              int phases, float q_sign) {
    constexpr double ONE = 1ull << 32;
    uint64_t position = uint64_t((in.first_position + 0.5 / phases) * ONE);
    const uint64_t stride = uint64_t(step * ONE + 0.5);
    const float *in_i = in.i.data() - (taps / 2 - 1), *in_q = in.q.data() - (taps / 2 - 1);
    for (int n = 0; n < count; n++, position += stride) {
        const float *row = coefficients + (uint32_t(position) * uint64_t(phases) >> 32) * 2 * taps;
        const size_t whole = position >> 32;
        Lanes i_real{}, i_imag{}, q_real{}, q_imag{};
        for (int tap = 0; tap < taps; tap += LANES) {
            const Lanes i = *reinterpret_cast<const Lanes *>(in_i + whole + tap);
            const Lanes q = *reinterpret_cast<const Lanes *>(in_q + whole + tap);
            const Lanes real = *reinterpret_cast<const Lanes *>(row + tap);
            const Lanes imag = *reinterpret_cast<const Lanes *>(row + taps + tap);
            i_real += i * real;
            i_imag += i * imag;
            q_real += q * real;
            q_imag += q * imag;
        }
        const Lanes i = i_real - q_sign * q_imag, q = i_imag + q_sign * q_real;
        // Folding I and Q together halves the cost of summing their lanes.
        Lanes both = __builtin_shufflevector(i, q, 0, 8, 1, 9, 4, 12, 5, 13) +
                     __builtin_shufflevector(i, q, 2, 10, 3, 11, 6, 14, 7, 15);
        const auto half = __builtin_shufflevector(both, both, 0, 1, 2, 3) + __builtin_shufflevector(both, both, 4, 5, 6, 7);
        const auto total = half + __builtin_shufflevector(half, half, 2, 3, 2, 3);
        out.i[n] = total[0];
        out.q[n] = total[1];
    }
}

}  // namespace

// The magnitude of a fifth-order Butterworth filter, about 1 dB down at the stated width.
double analog_gain(const FrontEnd &front, double from_lo_hz) {
    return 1 / std::sqrt(1 + std::pow(from_lo_hz / (0.57 * front.bandwidth_hz), 10));
}

int path_taps(double tx_rate_hz, double rx_rate_hz) {
    return LANES * int(std::lround(TAPS_AT_EQUAL_RATES * std::max(1.0, tx_rate_hz / rx_rate_hz) / LANES));
}

void Path::design(const FrontEnd &tx, const FrontEnd &rx, Span band_hz, double offset_hz, bool mirrored) {
    taps = path_taps(tx.rate_hz, rx.rate_hz);
    phases = std::max(1, PHASES_AT_EQUAL_RATES * TAPS_AT_EQUAL_RATES / taps);
    const double bin_hz = (band_hz.high - band_hz.low) / DESIGN_BINS;
    std::array<double, DESIGN_BINS> gains;
    for (int bin = 0; bin < DESIGN_BINS; bin++) {
        const double sent_hz = band_hz.low + (bin + 0.5) * bin_hz, heard_hz = sent_hz + offset_hz;
        gains[bin] = analog_gain(tx, (mirrored ? -sent_hz : sent_hz) + tx.shift_hz) * digital_gain(tx, sent_hz) *
                     analog_gain(rx, heard_hz + rx.shift_hz) * digital_gain(rx, heard_hz);
    }
    // Each tap is the windowed inverse transform of that staircase of gains.
    const double bin_turns = bin_hz / tx.rate_hz, first_turns = band_hz.low / tx.rate_hz + bin_turns / 2;
    coefficients.resize(size_t(phases) * 2 * taps);
    for (int phase = 0; phase < phases; phase++) {
        for (int tap = 0; tap < taps; tap++) {
            const double lag = double(phase) / phases + taps / 2 - 1 - tap;
            const auto advance = phasor(bin_turns * lag);
            std::complex<double> value;
            for (int bin = DESIGN_BINS - 1; bin >= 0; bin--) value = value * advance + gains[bin];
            value *= phasor(first_turns * lag) * bin_turns * sinc(bin_turns * lag) * kaiser(2 * lag / taps);
            coefficients[size_t(phase) * 2 * taps + tap] = float(value.real());
            coefficients[size_t(phase) * 2 * taps + taps + tap] = float(value.imag());
        }
    }
}

void Path::add(Block &sum, const Grid &grid, const Waveform &waveform, const FrontEnd &tx, const FrontEnd &rx,
               double centre_hz, bool mirrored, double amplitude) {
    const double offset_hz = centre_hz - rx.centre_hz();
    const Span band_hz{std::max(-tx.rate_hz / 2, -rx.rate_hz / 2 - offset_hz),
                       std::min(tx.rate_hz / 2, rx.rate_hz / 2 - offset_hz)};
    if (band_hz.low >= band_hz.high) return;
    const std::array<double, 9> wanted{tx.rate_hz, tx.shift_hz, tx.bandwidth_hz, double(tx.droops), offset_hz,
                                       rx.rate_hz, rx.shift_hz, rx.bandwidth_hz, double(rx.droops)};
    if (wanted != designed_for) design(tx, rx, band_hz, offset_hz, mirrored);
    designed_for = wanted;
    Block filtered;
    resample(filtered, grid.count, waveform, tx.rate_hz / rx.rate_hz, coefficients.data(), taps, phases, mirrored ? -1 : 1);
    mixer.add(sum, grid, offset_hz, amplitude, &filtered);
}

}  // namespace fake
