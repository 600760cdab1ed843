// Turns a unit's settings into levels and true frequencies.
#include "unit.hpp"

#include <SoapySDR/Time.hpp>

namespace fake {
namespace {

// At full gain a full-scale sample drives the amplifier this far past its saturation.
constexpr double OVERDRIVE_DB = 3;
// Puts thermal noise near -35 dBFS at full gain and 15.36 MS/s.
constexpr double RX_FULL_SCALE_AT_FULL_GAIN_DBM = -63;
constexpr int64_t LIME_QUEUE_SAMPLES = 4096 * 1020;
// Far deeper than a USRP's, so that a busy test machine can keep up.
constexpr int64_t OTHER_QUEUE_SAMPLES = 3 << 20;
constexpr double USB2_RATE_HZ = 8e6, PLUTO_LINK_RATE_HZ = 5e6, RTL_LINK_RATE_HZ = 2.4e6, RJ45_RATE_HZ = 10e6;
constexpr double B2XX_WIDEST_TX_FILTER_HZ = 40e6;
constexpr double LIME_FIRST_LO_HZ = 1.2e9;
// Where a Pluto's transmit gain stands after power-up, and where an AGC takes a weak signal's.
constexpr double PLUTO_FIRST_TX_GAIN_DB = 79, AGC_GAIN_DB = 60;

}  // namespace

Unit::Unit(UnitId id, Driver driver, const Options &options)
    : id(id),
      board(id.board()),
      driver(driver),
      options(options),
      log(id.serial()),
      air(id, options.patient, options.speed),
      clock_hz(board.clocks_hz.front()) {
    Air::Guard guard(air);
    epoch_s = air.now_s();
    // A USRP has been counting since it was loaded, so its time is never near zero.
    if (driver == Driver::Uhd) stamp_offset_ns = 2'000'000'000;
    for (int dir : {TX, RX}) {
        const Side &side = board.sides[dir];
        const auto ports = ports_of(board, driver, dir);
        settings[dir].port = ports[is_lime() ? 1 : 0];
        for (const Port &port : ports) {
            if (port.name == side.default_port) settings[dir].port = port;
        }
        settings[dir].bandwidth_hz = is_lime() ? 5e6 : side.bandwidth_hz.high;
        settings[dir].rate_hz = std::max(1e6, board.rate_hz.low);
        settings[dir].calibrated = !is_lime();
        settings[dir].gain_db = is_lime() && dir == RX ? 32 : 0;
        if (is_lime()) settings[dir].rf_hz = LIME_FIRST_LO_HZ;
    }
    shares_lo = driver == Driver::Lime;
    rx_synthesiser_on = !shares_lo;
    agc_on = driver == Driver::BladeRf;
    settings[TX].on = is_lime() || driver == Driver::Pluto;
    if (driver == Driver::Pluto) settings[TX].gain_db = PLUTO_FIRST_TX_GAIN_DB;
    if (driver == Driver::BladeRf) settings[TX].rate_hz = settings[RX].rate_hz = 4e6;
    if (driver == Driver::HackRf) settings[RX].calibrated = false;
    if (driver == Driver::HackRf || driver == Driver::RtlSdr) settings[RX].removes_dc = false;
    for (int dir : {TX, RX}) publish(dir);
}

double Unit::true_hz(double nominal_hz) const {
    const bool disciplined = clock_source != "internal" && !options.no_reference;
    return disciplined ? nominal_hz : nominal_hz * (1 + 1e-6 * options.ppm.value_or(id.default_ppm()));
}

int Unit::full_scale(int dir) const {
    return driver == Driver::BladeRf || (driver == Driver::Pluto && dir == RX) ? 2048 : 32768;
}

size_t Unit::packet_samples(int dir) const {
    if (settings[dir].buffer_samples > 0) return settings[dir].buffer_samples;
    if (driver == Driver::Pluto && dir == RX) return size_t(std::exp2(std::ceil(std::log2(settings[RX].rate_hz / 60))));
    return board.packet_samples / (uses_both_channels() ? 2 : 1);
}

int64_t Unit::queue_samples(int dir) const {
    if (options.queue_samples) return std::max<int64_t>(*options.queue_samples, 2 * packet_samples(dir));
    if (!is_basic() || driver == Driver::Plain) return is_lime() ? LIME_QUEUE_SAMPLES : OTHER_QUEUE_SAMPLES;
    const int64_t usual = driver == Driver::Pluto ? 4 : driver == Driver::BladeRf ? 32 : 15;
    return (settings[dir].buffers > 0 ? settings[dir].buffers : usual) * packet_samples(dir);
}

double Unit::link_excess() const {
    const double usual_hz = driver == Driver::Pluto         ? PLUTO_LINK_RATE_HZ
                            : driver == Driver::RtlSdr      ? RTL_LINK_RATE_HZ
                            : options.usb2 && board.on_usb  ? USB2_RATE_HZ
                            : options.rj45 && !board.on_usb ? RJ45_RATE_HZ
                                                            : INFINITY;
    const double load_hz = rx_running * settings[RX].rate_hz + tx_running * settings[TX].rate_hz;
    return std::max(0.0, load_hz / options.link_rate_hz.value_or(usual_hz) - 1);
}

void Unit::publish(int dir) {
    const Settings &now = settings[dir];
    const double below_full_gain_db = board.sides[dir].gain_db.high - (dir == RX && agc_on ? AGC_GAIN_DB : now.gain_db);
    const long decimation = std::lround(clock_hz / now.rate_hz);
    FrontEnd front{};
    front.from_s = air.now_s();
    front.on = now.on && !unplugged;
    front.calibrated = now.calibrated;
    front.droops = driver == Driver::Uhd && decimation > 1 && decimation % 2 == 1;
    front.removes_dc = now.removes_dc;
    front.epoch_s = epoch_s;
    front.rate_hz = true_hz(now.rate_hz);
    front.lo_hz = true_hz(now.rf_hz);
    front.shift_hz = true_hz(now.shift_hz);
    // A USRP's converters run at the master clock, so nothing wider gets past them.
    front.bandwidth_hz = driver == Driver::Uhd ? std::min(now.bandwidth_hz, clock_hz) : now.bandwidth_hz;
    if (board.is_b2xx() && dir == TX) front.bandwidth_hz = std::min(front.bandwidth_hz, B2XX_WIDEST_TX_FILTER_HZ);
    front.full_scale_dbm = dir == TX ? board.max_tx_dbm + OVERDRIVE_DB - below_full_gain_db
                                     : RX_FULL_SCALE_AT_FULL_GAIN_DBM + below_full_gain_db;
    front.saturation_dbm = board.max_tx_dbm;
    front.port_loss_db = port_loss_db(now.port, now.rf_hz + now.shift_hz);
    // What two LOs do to a mixer is not known, so it is taken to be deaf.
    if (dir == RX && shares_lo && rx_synthesiser_on) front.port_loss_db += 60;
    front.pad_db = options.pad_db.value_or(board.pad_db);
    air.own().front_ends[dir].push(front);
}

void Unit::unplug() {
    if (!unplugged.exchange(true)) air.own().power_down(air.now_s());
    air.own().patient = false;
}

long long Unit::stamp_ns_of(int dir, int64_t tick) const {
    return SoapySDR::ticksToTimeNs(tick, settings[dir].rate_hz) + stamp_offset_ns;
}

int64_t Unit::tick_of_stamp(int dir, long long stamp_ns) const {
    return SoapySDR::timeNsToTicks(stamp_ns - stamp_offset_ns, settings[dir].rate_hz);
}

}  // namespace fake
