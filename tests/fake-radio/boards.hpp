// The boards on offer: what each can tune to, its ports, gains, clocks and converters.
#pragma once

#include <SoapySDR/Constants.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <vector>

namespace fake {

constexpr int TX = SOAPY_SDR_TX;
constexpr int RX = SOAPY_SDR_RX;

enum class Driver { Uhd, Lime, LimeNg, Plain, Pluto, BladeRf, HackRf, RtlSdr };

struct Span {
    double low, high;
    double clip(double value) const { return std::clamp(value, low, high); }
    bool holds(double value) const { return value >= low && value <= high; }
};

struct Port {
    std::string name;
    Span band_hz;  // Empty for a port that leads to no socket.
};

struct GainStage {
    std::string name;
    Span range_db;
};

// One direction of a board.
struct Side {
    std::vector<Port> ports;
    std::string default_port;
    Span gain_db;
    double gain_step_db;
    std::vector<GainStage> stages;
    Span bandwidth_hz;
    int converter_bits;
};

struct Board {
    std::string name;
    Driver driver;  // LimeNg reaches the boards of Lime.
    std::string hardware_key, driver_key;
    bool on_usb;
    size_t channels, packet_samples;
    Span frequency_hz, rate_hz;
    std::vector<double> clocks_hz;  // The default first; only that where the clock is adjustable.
    double max_tx_dbm, pad_db;
    std::array<Side, 2> sides;

    bool is_b2xx() const { return driver_key == "b200"; }
    bool is_lime_mini() const { return name == "lime-mini"; }
};

constexpr int UNIT_COUNT = 24;

// One physical radio. There are two of each board.
struct UnitId {
    int index;

    const Board &board() const;
    int number() const { return index % 2 + 1; }
    std::string serial() const { return board().name + "-" + std::to_string(number()); }
    std::string hardware_key() const;
    double default_ppm() const;
    bool answers_to(const std::string &name) const { return name == serial() || name == board().name; }
};

// The ports as this driver spells them.
std::vector<Port> ports_of(const Board &board, Driver driver, int dir);
double port_loss_db(const Port &port, double frequency_hz);

inline double amplitude_of(double level_db) { return std::pow(10.0, level_db / 20); }

}  // namespace fake
