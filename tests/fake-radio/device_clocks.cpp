// References, master clocks, sample rates and hardware time.
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Time.hpp>
#include <numeric>

#include "device.hpp"

namespace fake {
namespace {

constexpr Span B2XX_CLOCK_HZ{5e6, 61.44e6};
constexpr int MOST_DECIMATION = 512;
constexpr double LIME_FASTEST_DSP_HZ = 160e6;
constexpr double LIME_MINI_FASTEST_DSP_HZ = 40e6;
// The Mini's fractional synthesiser just misses. Timestamps still use the rate that was asked for.
constexpr double LIME_MINI_RATE_ERROR = -1e-8;
constexpr std::array<double, 9> PLAIN_RATES_HZ{2e6, 2.5e6, 4e6, 5e6, 8e6, 10e6, 12.5e6, 16e6, 20e6};

double divided_rate_hz(double clock_hz, double wanted_hz) {
    return clock_hz / std::clamp<double>(std::round(clock_hz / wanted_hz), 1, MOST_DECIMATION);
}

double doubled_up_to(double rate_hz, double limit_hz, int most_ratio) {
    int ratio = 1;
    while (2 * ratio <= most_ratio && 2 * ratio * rate_hz <= limit_hz) ratio *= 2;
    return ratio * rate_hz;
}

void require_listed(const Names &sources, const std::string &source) {
    if (!std::count(sources.begin(), sources.end(), source))
        throw std::runtime_error("ValueError: unknown source: " + source);
}

}  // namespace

void Device::retime() {
    for (int dir : {TX, RX}) {
        unit.publish(dir);
        if (streams[dir] && streams[dir]->running) streams[dir]->retime();
    }
}

Names Device::listClockSources() const {
    if (!unit.has_clock_sources()) return {};
    return unit.is_lime() ? Names{"internal", "external"} : Names{"internal", "external", "gpsdo"};
}

void Device::setClockSource(const std::string &source) {
    const auto lock = setter("setClockSource", NO_DIRECTION, 0, {{"value", source}});
    if (!unit.has_clock_sources() || source == unit.clock_source) return;
    if (unit.driver == Driver::Uhd) require_listed(listClockSources(), source);
    unit.clock_source = unit.is_lime() && source != "external" ? "internal" : source;
    retime();
}

void Device::setReferenceClockRate(double rate_hz) {
    const auto lock = setter("setReferenceClockRate", NO_DIRECTION, 0, {{"value", rate_hz}});
}

std::string Device::getClockSource() const {
    const auto lock = control();
    return unit.has_clock_sources() ? unit.clock_source : "";
}

Names Device::listTimeSources() const { return unit.driver == Driver::Uhd ? listClockSources() : Names{}; }

void Device::setTimeSource(const std::string &source) {
    const auto lock = setter("setTimeSource", NO_DIRECTION, 0, {{"value", source}});
    if (unit.driver != Driver::Uhd) return;
    require_listed(listTimeSources(), source);
    time_source = source;
}

std::string Device::getTimeSource() const {
    const auto lock = control();
    return unit.driver == Driver::Uhd ? time_source : "";
}

void Device::choose_clock(double clock_hz) {
    const auto &fixed_hz = unit.board.clocks_hz;
    if (!(unit.board.is_b2xx() ? B2XX_CLOCK_HZ.holds(clock_hz)
                               : std::count(fixed_hz.begin(), fixed_hz.end(), clock_hz) > 0)) {
        throw std::runtime_error("ValueError: Invalid master clock rate: " + std::to_string(clock_hz / 1e6) + " MHz");
    }
    clock_is_automatic = false;
    unit.clock_hz = clock_hz;
    for (Settings &settings : unit.settings) settings.rate_hz = divided_rate_hz(clock_hz, settings.rate_hz);
    retime();
}

void Device::setMasterClockRate(double rate_hz) {
    const auto lock = setter("setMasterClockRate", NO_DIRECTION, 0, {{"value", rate_hz}});
    if (unit.board.is_b2xx()) choose_clock(rate_hz);
}

double Device::getMasterClockRate() const {
    const auto lock = control();
    // SoapyBladeRF 0.4.2 answers with the frequency that its reference input expects.
    if (unit.is_basic()) return unit.driver == Driver::BladeRf ? 10e6 : 0;
    return unit.is_lime() ? 4 * unit.clock_hz : unit.clock_hz;
}

void Device::set_uhd_rate(int dir, double rate_hz) {
    Settings &own = unit.settings[dir], &other = unit.settings[1 - dir];
    if (unit.board.is_b2xx() && clock_is_automatic) {
        const double wanted_hz = unit.board.rate_hz.clip(rate_hz);
        const double common_hz = double(std::lcm(std::llround(wanted_hz), std::llround(other.rate_hz)));
        const bool suits_both = other.rate_chosen && common_hz <= B2XX_CLOCK_HZ.high;
        unit.clock_hz = doubled_up_to(suits_both ? common_hz : wanted_hz, B2XX_CLOCK_HZ.high, 256);
        other.rate_hz = divided_rate_hz(unit.clock_hz, other.rate_hz);
    }
    own.rate_hz = divided_rate_hz(unit.clock_hz, rate_hz);
    if (std::abs(own.rate_hz - rate_hz) > 1) {
        SoapySDR::logf(SOAPY_SDR_WARNING,
                       "The hardware does not support the requested %s sample rate: target %f MSps, actual %f MSps",
                       dir == TX ? "TX" : "RX", rate_hz / 1e6, own.rate_hz / 1e6);
    }
    const long ratio = std::lround(unit.clock_hz / own.rate_hz);
    if (ratio > 1 && ratio % 2 == 1) {
        SoapySDR::logf(SOAPY_SDR_WARNING, "The requested %s is odd; expect CIC rolloff.",
                       dir == TX ? "interpolation" : "decimation");
    }
}

void Device::set_lime_rate(int dir, double rate_hz) {
    if (!unit.board.rate_hz.holds(rate_hz)) throw std::runtime_error("setSampleRate() failed");
    if (unit.driver == Driver::LimeNg && is_streaming())
        throw std::runtime_error("setSampleRate() failed: the stream is running");
    // One synthesiser feeds both directions, so their rates can differ only by a power of two.
    Settings &other = unit.settings[1 - dir];
    const bool may_differ = other.rate_chosen && !unit.board.is_lime_mini();
    other.rate_hz = may_differ ? rate_hz * std::exp2(std::round(std::log2(other.rate_hz / rate_hz))) : rate_hz;
    unit.settings[dir].rate_hz = rate_hz;
    unit.clock_hz = doubled_up_to(rate_hz, unit.board.is_lime_mini() ? LIME_MINI_FASTEST_DSP_HZ : LIME_FASTEST_DSP_HZ, 32);
    unit.epoch_s = unit.air.now_s();
}

void Device::setSampleRate(int dir, size_t channel, double rate_hz) {
    const auto lock = setter("setSampleRate", dir, channel, {{"value", rate_hz}});
    if (!(rate_hz > 0)) throw std::runtime_error("setSampleRate() failed");
    Settings &settings = unit.settings[dir];
    if (unit.driver == Driver::Uhd) {
        set_uhd_rate(dir, rate_hz);
    } else if (unit.is_lime()) {
        set_lime_rate(dir, rate_hz);
    } else if (unit.driver != Driver::Plain) {
        const bool in_hole = unit.driver == Driver::RtlSdr && rate_hz > 300e3 && rate_hz <= 900e3;
        if (in_hole || !unit.board.rate_hz.holds(rate_hz)) throw std::runtime_error("setSampleRate() failed");
        unit.settings[TX].rate_hz = unit.settings[RX].rate_hz = std::floor(rate_hz);
        if (unit.driver == Driver::BladeRf) {
            if (dir == RX) bladerf_time_rate_hz = settings.rate_hz;
            // The counter restarts at the time that it had, which may fall between two new samples.
            unit.epoch_s = unit.air.now_s();
            unit.stamp_offset_ns = std::llround(0.5e9 / settings.rate_hz);
        }
    } else {
        const auto nearer = [&](double a_hz, double b_hz) {
            return std::abs(a_hz - rate_hz) < std::abs(b_hz - rate_hz);
        };
        settings.rate_hz = *std::min_element(PLAIN_RATES_HZ.begin(), PLAIN_RATES_HZ.end(), nearer);
    }
    settings.rate_chosen = true;
    settings.port = channel_ports[{dir, channel}];
    const bool filter_follows = unit.driver == Driver::Lime || unit.driver == Driver::Plain;
    if (filter_follows && !settings.bandwidth_chosen)
        settings.bandwidth_hz = unit.board.sides[dir].bandwidth_hz.clip(settings.rate_hz);
    retime();
}

double Device::getSampleRate(int dir, size_t channel) const {
    const auto lock = control(channel);
    return unit.settings[dir].rate_hz * (unit.board.is_lime_mini() ? 1 + LIME_MINI_RATE_ERROR : 1);
}

std::vector<double> Device::listSampleRates(int, size_t channel) const {
    const auto lock = control(channel);
    if (unit.driver == Driver::Plain) return {PLAIN_RATES_HZ.begin(), PLAIN_RATES_HZ.end()};
    std::vector<double> rates_hz;
    if (unit.driver == Driver::HackRf) {
        for (int mhz = 1; mhz <= 20; mhz++) rates_hz.push_back(mhz * 1e6);
        return rates_hz;
    }
    if (unit.driver != Driver::Uhd) return {unit.board.rate_hz.low, unit.board.rate_hz.high};
    for (int ratio = MOST_DECIMATION; ratio >= 1; ratio--) rates_hz.push_back(unit.clock_hz / ratio);
    return rates_hz;
}

SoapySDR::RangeList Device::getSampleRateRange(int dir, size_t channel) const {
    const auto lock = control(channel);
    const auto [low_hz, high_hz] = unit.board.rate_hz;
    if (unit.driver == Driver::RtlSdr) return {{low_hz, 300e3}, {900001, high_hz}};
    if (unit.driver == Driver::BladeRf)
        return {{low_hz, high_hz / 4, high_hz / 16}, {high_hz / 4, high_hz / 2, high_hz / 8}, {high_hz / 2, high_hz, high_hz / 4}};
    if (unit.is_lime() || unit.driver == Driver::Pluto || (unit.board.is_b2xx() && clock_is_automatic))
        return {{low_hz, high_hz}};
    SoapySDR::RangeList ranges;
    for (double rate_hz : listSampleRates(dir, channel)) ranges.emplace_back(rate_hz, rate_hz);
    return ranges;
}

bool Device::hasHardwareTime(const std::string &what) const { return unit.has_time() && what.empty(); }

long long Device::getHardwareTime(const std::string &) const {
    const auto lock = control();
    const double now_s = unit.air.now_s();
    unit.air.own().holds.tx_polled_s = now_s;
    if (!unit.has_time()) return 0;
    if (unit.driver == Driver::RtlSdr) return 2 * unit.stamp_ns_of(RX, int64_t(unit.tick_at(RX, now_s)));
    if (unit.driver == Driver::BladeRf)
        return SoapySDR::ticksToTimeNs(int64_t(unit.tick_at(RX, now_s)), bladerf_time_rate_hz) + unit.stamp_offset_ns;
    if (unit.driver == Driver::Lime && !unit.settings[RX].rate_chosen)
        throw std::runtime_error("getHardwareTime() sample rate unset");
    // A Lime's time arrives in received packets. LimeSuiteNG receives whenever it streams.
    const bool counts = unit.driver == Driver::Uhd || (unit.driver == Driver::Lime ? unit.rx_running : is_streaming());
    return (counts ? unit.stamp_ns_of(RX, int64_t(unit.tick_at(RX, now_s))) : 0) + lime_time_offset_ns;
}

void Device::setHardwareTime(long long time_ns, const std::string &what) {
    const auto lock = setter("setHardwareTime", NO_DIRECTION, 0, {{"value", time_ns}});
    if (!unit.has_time()) return;
    if (unit.driver == Driver::BladeRf) {
        unit.epoch_s = unit.air.now_s();
        unit.stamp_offset_ns = time_ns;
        return retime();
    }
    // On a Lime this does not move the streams' timestamps.
    (unit.is_lime() ? lime_time_offset_ns : unit.stamp_offset_ns) += time_ns - getHardwareTime(what);
}

}  // namespace fake
