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
// Up to this difference in rates, sharing a phase within a group leaves an error under -60 dB.
constexpr double MOST_GROUPED_DRIFT = 100e-6;
constexpr uint64_t POSITION_ONE = 1ull << 32;

using Lanes = float __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));
using LaneOrder = int __attribute__((vector_size(LANES * sizeof(int))));

double sinc(double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); }

double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 16; k++) sum += term *= x * x / (4 * k * k);
    return sum;
}

double kaiser(double x) {
    return bessel_i0(KAISER_BETA * std::sqrt(std::max(0.0, 1 - x * x))) / bessel_i0(KAISER_BETA);
}

// At an odd ratio a USRP has no half-band stage, only its four-stage CIC filter.
double digital_gain(const FrontEnd &front, double from_centre_hz) {
    return front.droops ? std::pow(sinc(from_centre_hz / front.rate_hz), 4) : 1;
}

// Volatile, or the compiler repeats the unaligned load for each use, and loads set the pace here.
const volatile Lanes &lanes_at(const float *first) { return *reinterpret_cast<const volatile Lanes *>(first); }

// The filter laid over a waveform: which taps and which inputs make the output at a position.
struct Polyphase {
    const float *coefficients, *i, *q;
    int taps, phases;
    uint64_t first, stride;  // In units of POSITION_ONE.

    const float *row(uint64_t position) const {
        return coefficients + (uint32_t(position) * uint64_t(phases) >> 32) * 2 * taps;
    }
};

// With nearly equal rates, one phase serves a whole group of outputs, and no lanes need summing.
FAKE_RADIO_VECTORISED
void filter_in_groups(Block &out, int count, const Polyphase filter) {
    constexpr int VECTORS = GROUP_SAMPLES / LANES;
    for (int n = 0; n < count; n += GROUP_SAMPLES) {
        const uint64_t position =
            filter.first + (n + GROUP_SAMPLES / 2) * filter.stride - GROUP_SAMPLES / 2 * POSITION_ONE;
        const float *row = filter.row(position), *in_i = filter.i + (position >> 32),
                    *in_q = filter.q + (position >> 32);
        Lanes sum_i[VECTORS]{}, sum_q[VECTORS]{};
        for (int tap = 0; tap < filter.taps; tap++) {
            const float real = row[tap], imag = row[filter.taps + tap];
            for (int v = 0; v < VECTORS; v++) {
                const Lanes i = lanes_at(in_i + tap + v * LANES), q = lanes_at(in_q + tap + v * LANES);
                sum_i[v] = sum_i[v] + i * real - q * imag;
                sum_q[v] = sum_q[v] + i * imag + q * real;
            }
        }
        for (int v = 0; v < VECTORS; v++) {
            *reinterpret_cast<Lanes *>(out.i + n + v * LANES) = sum_i[v];
            *reinterpret_cast<Lanes *>(out.q + n + v * LANES) = sum_q[v];
        }
    }
}

FAKE_RADIO_VECTORISED
void filter_one_by_one(Block &out, int count, const Polyphase filter) {
    for (int n = 0; n < count; n++) {
        const uint64_t position = filter.first + n * filter.stride;
        const float *row = filter.row(position), *in_i = filter.i + (position >> 32),
                    *in_q = filter.q + (position >> 32);
        Lanes i_real{}, i_imag{}, q_real{}, q_imag{};
        for (int tap = 0; tap < filter.taps; tap += LANES) {
            const Lanes i = lanes_at(in_i + tap), q = lanes_at(in_q + tap);
            const Lanes real = lanes_at(row + tap), imag = lanes_at(row + filter.taps + tap);
            i_real += i * real;
            i_imag += i * imag;
            q_real += q * real;
            q_imag += q * imag;
        }
        const Lanes i = i_real - q_imag, q = i_imag + q_real;
        // Folding I and Q together halves the cost of summing their lanes.
        Lanes both = __builtin_shuffle(i, q, LaneOrder{0, 8, 1, 9, 4, 12, 5, 13}) +
                     __builtin_shuffle(i, q, LaneOrder{2, 10, 3, 11, 6, 14, 7, 15});
        both += __builtin_shuffle(both, LaneOrder{4, 5, 6, 7, 0, 1, 2, 3});
        both += __builtin_shuffle(both, LaneOrder{2, 3, 0, 1, 6, 7, 4, 5});
        out.i[n] = both[0];
        out.q[n] = both[1];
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
    const double step = tx.rate_hz / rx.rate_hz, first = waveform.first_position - (taps / 2 - 1) + 0.5 / phases;
    const Polyphase filter{coefficients.data(),
                           waveform.i.data(),
                           waveform.q.data(),
                           taps,
                           phases,
                           uint64_t(first * POSITION_ONE),
                           uint64_t(step * POSITION_ONE + 0.5)};
    if (std::abs(step - 1) < MOST_GROUPED_DRIFT) filter_in_groups(filtered, grid.count, filter);
    else filter_one_by_one(filtered, grid.count, filter);
    mixer.add(sum, grid, offset_hz, amplitude, &filtered);
}

}  // namespace fake
