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
        publish(dir);
    }
}

double Unit::true_hz(double nominal_hz) const {
    const bool disciplined = clock_source != "internal" && !options.no_reference;
    return disciplined ? nominal_hz : nominal_hz * (1 + 1e-6 * options.ppm.value_or(id.default_ppm()));
}

int64_t Unit::queue_samples() const {
    return int64_t(options.queue_samples.value_or(is_lime() ? LIME_QUEUE_SAMPLES : OTHER_QUEUE_SAMPLES));
}

void Unit::publish(int dir) {
    const Settings &now = settings[dir];
    const double below_full_gain_db = board.sides[dir].gain_db.high - now.gain_db;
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
    front.full_scale_dbm = dir == TX ? board.max_tx_dbm + OVERDRIVE_DB - below_full_gain_db
                                     : RX_FULL_SCALE_AT_FULL_GAIN_DBM + below_full_gain_db;
    front.saturation_dbm = board.max_tx_dbm;
    front.port_loss_db = port_loss_db(now.port, now.rf_hz + now.shift_hz);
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
