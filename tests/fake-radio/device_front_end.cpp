// Antennas, gains, analog filters and DC removal.
#include "device.hpp"

namespace fake {
namespace {

constexpr double X410_LOW_BAND_HZ = 500e6, X410_LOW_BAND_RX_GAIN_DB = 38;
constexpr double PLUTO_HIGH_BAND_HZ = 1.3e9, PLUTO_HIGH_BAND_RX_GAIN_DB = 71;
constexpr int HACKRF_AMP_DB = 14;

// The overall gain fills the stages in their listed order.
double stage_gain_db(const Side &side, double overall_db, const GainStage &wanted) {
    double left_db = overall_db - side.gain_db.low;
    for (const GainStage &stage : side.stages) {
        if (&stage == &wanted) break;
        left_db -= stage.range_db.high - stage.range_db.low;
    }
    return wanted.range_db.clip(wanted.range_db.low + left_db);
}

const GainStage *find_stage(const Side &side, const std::string &name) {
    for (const GainStage &stage : side.stages) {
        if (stage.name == name) return &stage;
    }
    return nullptr;
}

}  // namespace

Names Device::listAntennas(int dir, size_t) const {
    Names names;
    for (const Port &port : ports_of(unit.board, unit.driver, dir)) names.push_back(port.name);
    return names;
}

void Device::setAntenna(int dir, size_t channel, const std::string &name) {
    const auto lock = setter("setAntenna", dir, channel, {{"value", name}});
    std::string wanted = name;
    if (unit.board.name == "x410" && name == "TX/RX") wanted = "TX/RX0";
    if (unit.board.name == "x410" && name == "RX2") wanted = "RX1";
    for (const Port &port : ports_of(unit.board, unit.driver, dir)) {
        if (port.name != wanted) continue;
        Settings &settings = unit.settings[dir];
        if (unit.is_lime() && port.name != settings.port.name) settings.calibrated = false;
        settings.port = channel_ports[{dir, channel}] = port;
        settings.wants_calibration = true;
        return unit.publish(dir);
    }
    throw std::runtime_error("setAntenna(" + name + ") - unknown antenna name");
}

std::string Device::getAntenna(int dir, size_t channel) const {
    const auto lock = control(channel);
    const Settings &settings = unit.settings[dir];
    if (settings.port.name != "Auto") return settings.port.name;
    // The driver reads the switch back, so it names the port that Auto chose.
    for (const Port &port : unit.board.sides[dir].ports) {
        if (port_loss_db(port, settings.rf_hz) == 0) return port.name;
    }
    return "NONE";
}

Names Device::listGains(int dir, size_t) const {
    Names names;
    for (const GainStage &stage : unit.board.sides[dir].stages) names.push_back(stage.name);
    return names;
}

Span Device::gain_range_db(int dir) const {
    const bool reduced = unit.board.name == "x410" && dir == RX && unit.settings[RX].rf_hz < X410_LOW_BAND_HZ;
    return reduced ? Span{0, X410_LOW_BAND_RX_GAIN_DB} : unit.board.sides[dir].gain_db;
}

// The overall gain turns the amplifier on long before the other stages are used up.
void Device::spread_hackrf_gain(int dir, int gain_db) {
    auto &stages_db = unit.settings[dir].stages_db;
    const int amp_db = gain_db > (dir == TX ? 23 : 51) ? HACKRF_AMP_DB : 0, rest_db = std::max(0, gain_db - amp_db);
    const int vga_db = dir == TX ? rest_db : gain_db <= 65 ? rest_db / 6 * 2 : rest_db * 40 / 62;
    stages_db = {{"AMP", amp_db}, {"VGA", vga_db}, {"LNA", rest_db - vga_db}};
    apply_hackrf_stages(dir);
}

// The stages round down, though they read back as they were set.
void Device::apply_hackrf_stages(int dir) {
    auto &stages_db = unit.settings[dir].stages_db;
    const auto stepped = [&](const char *name, int step_db) { return int(stages_db[name]) / step_db * step_db; };
    if (stages_db["AMP"] > 0) unit.log.add("amplifierOn", dir);
    unit.settings[dir].gain_db = stages_db["AMP"] + stepped("LNA", 8) + stepped("VGA", dir == TX ? 1 : 2);
    unit.publish(dir);
}

void Device::apply_gain(int dir, double gain_db) {
    if (unit.driver == Driver::HackRf) return spread_hackrf_gain(dir, int(gain_db));
    // A Pluto keeps its old gain if the chip's table for the band lacks the new one.
    const bool high_band = dir == RX && unit.settings[RX].rf_hz > PLUTO_HIGH_BAND_HZ;
    if (unit.driver == Driver::Pluto && high_band && gain_db > PLUTO_HIGH_BAND_RX_GAIN_DB) return;
    const Span range_db = gain_range_db(dir);
    const double step_db = unit.board.sides[dir].gain_step_db;
    // The fault spares the minimum, so that a test can still see the host turn the gain down.
    if (dir == TX && gain_db > range_db.low) gain_db += unit.options.tx_gain_error_db;
    unit.settings[dir].gain_db = range_db.clip(std::round(gain_db / step_db) * step_db);
    unit.publish(dir);
}

void Device::setGain(int dir, size_t channel, double gain_db) {
    const auto lock = setter("setGain", dir, channel, {{"value", gain_db}});
    apply_gain(dir, gain_db);
}

void Device::setGain(int dir, size_t channel, const std::string &name, double gain_db) {
    const auto lock = setter("setGain", dir, channel, {{"name", name}, {"value", gain_db}});
    const Side &side = unit.board.sides[dir];
    const double overall_db = unit.settings[dir].gain_db;
    const GainStage *stage = find_stage(side, name);
    if (!stage && !unit.is_lime()) throw std::runtime_error("LookupError: no gain element " + name);
    if (unit.driver == Driver::HackRf) {
        unit.settings[dir].stages_db[name] = name == "AMP" && gain_db > 0 ? HACKRF_AMP_DB : gain_db;
        return apply_hackrf_stages(dir);
    }
    apply_gain(dir,
               stage ? overall_db + stage->range_db.clip(gain_db) - stage_gain_db(side, overall_db, *stage) : gain_db);
}

double Device::getGain(int dir, size_t channel) const {
    const auto lock = control(channel);
    if (unit.driver != Driver::HackRf) return unit.settings[dir].gain_db;
    double sum_db = 0;
    for (const auto &stage : unit.settings[dir].stages_db) sum_db += stage.second;
    return sum_db;
}

double Device::getGain(int dir, size_t channel, const std::string &name) const {
    const Side &side = unit.board.sides[dir];
    const GainStage *stage = find_stage(side, name);
    if (unit.driver == Driver::HackRf) return unit.settings[dir].stages_db[name];
    return stage ? stage_gain_db(side, getGain(dir, channel), *stage) : getGain(dir, channel);
}

SoapySDR::Range Device::getGainRange(int dir, size_t channel) const {
    const auto lock = control(channel);
    const Span range_db = gain_range_db(dir);
    return {range_db.low, range_db.high, unit.is_lime() ? 0 : unit.board.sides[dir].gain_step_db};
}

SoapySDR::Range Device::getGainRange(int dir, size_t channel, const std::string &name) const {
    const GainStage *stage = find_stage(unit.board.sides[dir], name);
    return stage ? SoapySDR::Range(stage->range_db.low, stage->range_db.high) : getGainRange(dir, channel);
}

bool Device::hasGainMode(int dir, size_t) const {
    return dir == RX && (unit.driver == Driver::Pluto || unit.driver == Driver::BladeRf || unit.driver == Driver::RtlSdr);
}

// The mode always reads back as manual, as a bladeRF's does while its AGC runs.
void Device::setGainMode(int dir, size_t channel, bool automatic) {
    const auto lock = setter("setGainMode", dir, channel, {{"value", automatic}});
    if (!hasGainMode(dir, channel)) return;
    unit.agc_on = automatic;
    unit.publish(RX);
}

void Device::setBandwidth(int dir, size_t channel, double bandwidth_hz) {
    const auto lock = setter("setBandwidth", dir, channel, {{"value", bandwidth_hz}});
    if (bandwidth_hz == 0) return;
    Settings &settings = unit.settings[dir];
    settings.bandwidth_hz = unit.board.sides[dir].bandwidth_hz.clip(bandwidth_hz);
    settings.bandwidth_chosen = settings.wants_calibration = true;
    unit.publish(dir);
}

double Device::getBandwidth(int dir, size_t channel) const {
    const auto lock = control(channel);
    // SoapyLMS7 reads back only what the host set.
    if (unit.driver == Driver::Lime && !unit.settings[dir].bandwidth_chosen) return -1;
    return unit.settings[dir].bandwidth_hz;
}

SoapySDR::RangeList Device::getBandwidthRange(int dir, size_t) const {
    const Span range_hz = unit.board.sides[dir].bandwidth_hz;
    if (unit.is_lime() && dir == TX) return {{range_hz.low, 40e6}, {50e6, range_hz.high}};
    if (unit.driver != Driver::HackRf) return {{range_hz.low, range_hz.high}};
    SoapySDR::RangeList widths;
    for (double mhz : {1.75, 2.5, 3.5, 5., 5.5, 6., 7., 8., 9., 10., 12., 14., 15., 20., 24., 28.})
        widths.emplace_back(mhz * 1e6, mhz * 1e6);
    return widths;
}

bool Device::hasDCOffsetMode(int dir, size_t) const { return dir == RX && !unit.is_basic(); }

void Device::setDCOffsetMode(int dir, size_t channel, bool automatic) {
    const auto lock = setter("setDCOffsetMode", dir, channel, {{"value", automatic}});
    if (!hasDCOffsetMode(dir, channel)) return;
    unit.settings[RX].removes_dc = automatic;
    unit.publish(RX);
}

bool Device::getDCOffsetMode(int dir, size_t channel) const {
    const auto lock = control(channel);
    return hasDCOffsetMode(dir, channel) && unit.settings[RX].removes_dc;
}

}  // namespace fake
