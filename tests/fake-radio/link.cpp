// Reads a transmitter's samples off the air and passes them through its amplifier and the pad.
#include "link.hpp"

namespace fake {
namespace {

// At the lower of the two rates. More than half a filter, so that only past samples are needed.
constexpr double DELAY_SAMPLES = 40.37;
constexpr double RAW_LEAKAGE_DBFS = -30, CALIBRATED_LEAKAGE_DBFS = -70;
constexpr double RAW_IMAGE_DB = -28;
constexpr float SAMPLE_SCALE = 1.0f / 32768;

FAKE_RADIO_VECTORISED
void unpack(float *__restrict i, float *__restrict q, const Sample *samples, int64_t count) {
    for (int64_t n = 0; n < count; n++) {
        i[n] = samples[n].i * SAMPLE_SCALE;
        q[n] = samples[n].q * SAMPLE_SCALE;
    }
}

// Rapp's model with a smoothness of 2. `drive` is the power of full scale over that of saturation.
FAKE_RADIO_VECTORISED
void compress(float *__restrict i, float *__restrict q, size_t count, float drive) {
    for (size_t n = 0; n < count; n++) {
        const float power = drive * (i[n] * i[n] + q[n] * q[n]);
        const float gain = 1 / std::sqrt(std::sqrt(1 + power * power));
        i[n] *= gain;
        q[n] *= gain;
    }
}

}  // namespace

void add_tone(Oscillator &oscillator, Block &sum, const Grid &grid, const FrontEnd &rx, double frequency_hz,
              double power_dbm) {
    const double offset_hz = frequency_hz - rx.centre_hz();
    if (std::abs(offset_hz) >= grid.rate_hz / 2) return;
    const double amplitude = amplitude_of(power_dbm - rx.port_loss_db - rx.full_scale_dbm);
    oscillator.add(sum, grid, offset_hz, amplitude * analog_gain(rx, frequency_hz - rx.lo_hz));
}

// Fills `waveform`, and says whether anything but silence was sent.
bool Link::fetch(const Grid &grid, const FrontEnd &tx) {
    const int margin = path_taps(tx.rate_hz, grid.rate_hz) / 2 + 1;
    const double delay_s = DELAY_SAMPLES / std::min(tx.rate_hz, grid.rate_hz);
    const double position = (grid.start_s - delay_s - tx.epoch_s) * tx.rate_hz;
    const int64_t first_tick = int64_t(std::floor(position)) - margin;
    const int64_t length = int64_t(grid.count * tx.rate_hz / grid.rate_hz) + 2 * margin + GROUP_SAMPLES + 2;
    const auto start_of = [&](const Run &run) {
        return std::llround((run.from_s - tx.epoch_s) * tx.rate_hz) - first_tick;
    };

    int64_t oldest_kept;
    runs.clear();
    {
        Air::Guard guard(air);
        Slot &slot = air.slot(sender);
        oldest_kept = slot.ring_written - RING_SAMPLES;
        for (int64_t age = 0; age < slot.runs.size(); age++) {
            const Run &run = slot.runs.back(age);
            if (start_of(run) < length) runs.push_back(run);
            if (start_of(run) <= 0) break;
        }
    }

    waveform.first_position = position - first_tick;
    for (auto *part : {&waveform.i, &waveform.q}) {
        part->resize(length);
        std::fill(part->begin(), part->end(), 0.0f);
    }
    bool audible = false;
    int64_t limit = length;
    for (const Run &run : runs) {
        const int64_t start = start_of(run), from = std::clamp<int64_t>(start, 0, limit);
        const int64_t end = std::clamp(start + (run.rate_hz == tx.rate_hz ? run.count : 0), from, limit);
        for (int64_t n = std::max(from, start + oldest_kept - run.ring_position); n < end;) {
            const int64_t index = (run.ring_position + n - start) % RING_SAMPLES;
            const int64_t count = std::min(end - n, RING_SAMPLES - index);
            unpack(&waveform.i[n], &waveform.q[n], air.ring(sender) + index, count);
            n += count;
        }
        std::fill(waveform.i.begin() + end, waveform.i.begin() + limit, run.held.i * SAMPLE_SCALE);
        std::fill(waveform.q.begin() + end, waveform.q.begin() + limit, run.held.q * SAMPLE_SCALE);
        audible |= end > from || !run.held.is_zero();
        limit = from;
    }
    return audible;
}

void Link::add(Block &sum, const Grid &grid, const FrontEnd &tx, const FrontEnd &rx, double pad_db) {
    const double arriving_dbm = tx.full_scale_dbm - tx.port_loss_db - pad_db;
    add_tone(leakage, sum, grid, rx, tx.lo_hz,
             arriving_dbm + (tx.calibrated ? CALIBRATED_LEAKAGE_DBFS : RAW_LEAKAGE_DBFS));
    if (!fetch(grid, tx)) return;

    const double drive = std::pow(10.0, (tx.full_scale_dbm - tx.saturation_dbm) / 10);
    // Below this the error is under -80 dB even at full scale.
    if (drive > 0.01) compress(waveform.i.data(), waveform.q.data(), waveform.i.size(), float(drive));

    const double amplitude = amplitude_of(arriving_dbm - rx.port_loss_db - rx.full_scale_dbm);
    direct.add(sum, grid, waveform, tx, rx, tx.centre_hz(), false, amplitude);
    if (tx.calibrated && rx.calibrated) return;
    for (float &q : waveform.q) q = -q;
    const auto add_image = [&](Path &path, double mirror_hz) {
        path.add(sum, grid, waveform, tx, rx, 2 * mirror_hz - tx.centre_hz(), true,
                 amplitude * amplitude_of(RAW_IMAGE_DB));
    };
    if (!tx.calibrated) add_image(tx_image, tx.lo_hz);
    if (!rx.calibrated) add_image(rx_image, rx.lo_hz);
}

}  // namespace fake
