// The receive chain from the socket to the samples.
#include "receiver.hpp"

namespace fake {
namespace {

// Thermal noise with a noise figure of 4 dB.
constexpr double NOISE_DBM_PER_HZ = -170;
// Enough to dither a 12-bit converter when the gain is low.
constexpr double CONVERTER_NOISE_DBFS = -76;
// Takes out about as much as one 30 kHz subcarrier carries.
constexpr double NOTCH_CORNER_HZ = 10e3;
constexpr double RAW_DC_DBFS = -30, CALIBRATED_DC_DBFS = -55;
constexpr double TRANSIENT_AMPLITUDE = 0.25, TRANSIENT_DECAY_S = 20e-6;

void add_transient(Block &block, const Grid &grid, double age_s) {
    if (age_s > 12 * TRANSIENT_DECAY_S) return;
    for (int n = 0; n < grid.count; n++) {
        block.i[n] += float(TRANSIENT_AMPLITUDE * std::exp(-(age_s + n / grid.rate_hz) / TRANSIENT_DECAY_S));
    }
}

FAKE_RADIO_VECTORISED
void digitise(Sample *__restrict out, const Block &block, int count, int bits) {
    const float levels = float(1 << (bits - 1));
    const int step = 1 << (16 - bits);
    // The offset makes the value positive, where truncation rounds the same way throughout.
    const auto convert = [&](float x) {
        return int16_t(int(std::min(std::max(x * levels + levels + 0.5f, 0.0f), 2 * levels - 1)) * step - 32768);
    };
    for (int n = 0; n < count; n++) out[n] = {convert(block.i[n]), convert(block.q[n])};
}

// Subtracts y from x, where y[n + 1] = pole y[n] + feed x[n] and `state` is y[0]. Each of the
// first passes doubles the distance that the recursion reaches back, until it spans a vector.
FAKE_RADIO_VECTORISED
void subtract_one_pole(Block &block, int count, std::complex<double> pole, std::complex<float> feed,
                       std::complex<float> &state) {
    constexpr int REACH = 8, END = REACH + BLOCK_SAMPLES + REACH;
    float i[2][END], q[2][END];
    for (int n = 0; n < REACH; n++) i[0][n] = i[1][n] = q[0][n] = q[1][n] = 0;
    i[0][REACH] = state.real();
    q[0][REACH] = state.imag();
    for (int n = 0; n < count; n++) {
        i[0][REACH + 1 + n] = feed.real() * block.i[n] - feed.imag() * block.q[n];
        q[0][REACH + 1 + n] = feed.real() * block.q[n] + feed.imag() * block.i[n];
    }
    const auto pass = [&](int from, int to, int lag) __attribute__((always_inline)) {
        const float real = float(pole.real()), imag = float(pole.imag());
        for (int n = REACH; n < REACH + 1 + count; n++) {
            const float earlier_i = i[from][n - lag], earlier_q = q[from][n - lag];
            i[to][n] = i[from][n] + real * earlier_i - imag * earlier_q;
            q[to][n] = q[from][n] + real * earlier_q + imag * earlier_i;
        }
        pole *= pole;
    };
    pass(0, 1, 1);
    pass(1, 0, 2);
    pass(0, 1, 4);
    pass(1, 1, REACH);
    for (int n = 0; n < count; n++) {
        block.i[n] -= i[1][REACH + n];
        block.q[n] -= q[1][REACH + n];
    }
    state = {i[1][REACH + count], q[1][REACH + count]};
}

}  // namespace

// A one-pole high-pass filter, moved to where the LO falls in the stream.
void Receiver::remove_dc(Block &block, const Grid &grid, double lo_offset_hz) {
    const double share = 1 - std::exp(-TURN_RAD * NOTCH_CORNER_HZ / grid.rate_hz);
    const auto turn = phasor(lo_offset_hz / grid.rate_hz);
    subtract_one_pole(block, grid.count, (1 - share) * turn, std::complex<float>(share * turn), dc_estimate);
}

void Receiver::render(Sample *out, const Grid &grid, double age_s) {
    FrontEnd rx;
    std::array<FrontEnd, UNIT_COUNT> senders{};
    {
        Air::Guard guard(unit.air);
        rx = unit.air.own().front_ends[RX].at(grid.start_s);
        for (int index = 0; index < UNIT_COUNT; index++) {
            auto &history = unit.air.slot(index).front_ends[TX];
            if (history.size() > 0) senders[index] = history.at(grid.start_s);
        }
    }
    rx.rate_hz = grid.rate_hz;

    Block block;
    const double thermal_rms = amplitude_of(NOISE_DBM_PER_HZ - rx.full_scale_dbm) * std::sqrt(grid.rate_hz);
    random.fill_noise(block, grid.count, std::hypot(thermal_rms, amplitude_of(CONVERTER_NOISE_DBFS)));
    for (int index = 0; index < UNIT_COUNT; index++) {
        if (!senders[index].on) continue;
        if (!links[index]) links[index] = std::make_unique<Link>(unit.air, index);
        links[index]->add(block, grid, senders[index], rx, unit.options.pad_db.value_or(senders[index].pad_db));
    }
    if (const auto &tone = unit.options.interferer) {
        add_tone(interferer, block, grid, rx, rx.centre_hz() + tone->offset_hz, tone->power_dbm);
    }
    if (std::abs(rx.shift_hz) < grid.rate_hz / 2) {
        if (rx.removes_dc) remove_dc(block, grid, -rx.shift_hz);
        else dc_spur.add(block, grid, -rx.shift_hz, amplitude_of(rx.calibrated ? CALIBRATED_DC_DBFS : RAW_DC_DBFS));
    }
    add_transient(block, grid, age_s);
    digitise(out, block, grid.count, unit.board.sides[RX].converter_bits);
}

}  // namespace fake
