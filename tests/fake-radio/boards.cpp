// The figures of each board. Those that no driver source states are data-sheet values or guesses.
#include "boards.hpp"

namespace fake {
namespace {

constexpr Span ANY_BAND{0, 9e9};
constexpr Span NO_SOCKET{0, 0};

Board b2xx(const char *name, const char *hardware_key, size_t channels) {
    const Span filter_hz{0.2e6, 56e6};
    const Side tx{{{"TX/RX", ANY_BAND}}, "TX/RX", {0, 89.75}, 0.25, {{"PGA", {0, 89.75}}}, filter_hz, 12};
    const Side rx{{{"TX/RX", ANY_BAND}, {"RX2", ANY_BAND}}, "RX2", {0, 76}, 1, {{"PGA", {0, 76}}}, filter_hz, 12};
    return {name,        Driver::Uhd,      hardware_key, "b200", true, channels, 2040,
            {50e6, 6e9}, {0.1e6, 61.44e6}, {16e6},       20,     40,   {tx, rx}};
}

Board n310() {
    const Span filter_hz{100e6, 100e6};
    const Side tx{{{"TX/RX", ANY_BAND}}, "TX/RX", {0, 65}, 0.5, {{"all", {0, 65}}}, filter_hz, 14};
    const Side rx{{{"TX/RX", ANY_BAND}, {"RX2", ANY_BAND}, {"CAL", NO_SOCKET}, {"LOCAL", NO_SOCKET}},
                  "RX2",
                  {0, 75},
                  0.5,
                  {{"all", {0, 75}}},
                  filter_hz,
                  16};
    return {"n310", Driver::Uhd, "n310",      "n3xx",           false,
            4,      1996,        {10e6, 6e9}, {0.2e6, 153.6e6}, {125e6, 122.88e6, 153.6e6},
            20,     40,          {tx, rx}};
}

Board x310() {
    const Span filter_hz{160e6, 160e6};
    const Span gain_db{0, 31.5};
    const Side tx{{{"TX/RX", ANY_BAND}, {"CAL", NO_SOCKET}}, "TX/RX", gain_db, 0.5, {{"PGA0", gain_db}}, filter_hz, 16};
    const Side rx{{{"TX/RX", ANY_BAND}, {"RX2", ANY_BAND}, {"CAL", NO_SOCKET}},
                  "RX2",
                  gain_db,
                  0.5,
                  {{"PGA0", gain_db}},
                  filter_hz,
                  14};
    return {"x310",         Driver::Uhd,       "X310", "x300", false,   2, 1996, {10e6, 6e9},
            {0.2e6, 200e6}, {200e6, 184.32e6}, 20,     40,     {tx, rx}};
}

Board x410() {
    const Span filter_hz{400e6, 400e6};
    const Span gain_db{0, 60};
    const Side tx{
        {{"TX/RX0", ANY_BAND}, {"CAL_LOOPBACK", NO_SOCKET}}, "TX/RX0", gain_db, 1, {{"all", gain_db}}, filter_hz, 14};
    const Side rx{{{"TX/RX0", ANY_BAND}, {"RX1", ANY_BAND}, {"CAL_LOOPBACK", NO_SOCKET}, {"TERMINATION", NO_SOCKET}},
                  "RX1",
                  gain_db,
                  1,
                  {{"all", gain_db}},
                  filter_hz,
                  12};
    return {"x410",          Driver::Uhd,       "x410", "x4xx", false,   4, 1996, {1e6, 8e9},
            {0.25e6, 250e6}, {250e6, 245.76e6}, 23,     30,     {tx, rx}};
}

Side lime_tx(std::vector<Port> ports, const char *default_port) {
    return {std::move(ports), default_port, {-12, 64}, 1, {{"PAD", {0, 52}}, {"IAMP", {-12, 12}}}, {5e6, 130e6}, 12};
}

Side lime_rx(std::vector<Port> ports, const char *default_port) {
    return {std::move(ports),
            default_port,
            {-12, 61},
            1,
            {{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}},
            {1.4001e6, 130e6},
            12};
}

// No Lime port is specified above 2.6 GHz, so the highest one is taken to reach the top.
Board lime_usb() {
    const Side tx = lime_tx({{"NONE", NO_SOCKET}, {"BAND1", {0, 2e9}}, {"BAND2", {1.9e9, 3.8e9}}}, "BAND1");
    const Side rx = lime_rx({{"NONE", NO_SOCKET},
                             {"LNAH", {1.5e9, 3.8e9}},
                             {"LNAL", {0, 1.5e9}},
                             {"LNAW", {0, 2.6e9}},
                             {"LB1", NO_SOCKET},
                             {"LB2", NO_SOCKET}},
                            "LNAL");
    return {"lime-usb",     Driver::Lime,     "LimeSDR-USB", "FX3", true, 2,       1020,
            {0.1e6, 3.8e9}, {0.1e6, 61.44e6}, {80e6},        10,    40,   {tx, rx}};
}

Board lime_mini() {
    const Side tx =
        lime_tx({{"NONE", NO_SOCKET}, {"BAND1", {2e9, 3.8e9}}, {"BAND2", {0, 2e9}}, {"Auto", ANY_BAND}}, "Auto");
    const Side rx = lime_rx({{"NONE", NO_SOCKET},
                             {"LNAH", {1.7e9, 3.8e9}},
                             {"LNAL_NC", NO_SOCKET},
                             {"LNAW", {0, 1.7e9}},
                             {"Auto", ANY_BAND}},
                            "Auto");
    return {"lime-mini",   Driver::Lime,     "LimeSDR-Mini", "FT601", true, 1,       1020,
            {10e6, 3.5e9}, {0.1e6, 30.72e6}, {80e6},         10,      40,   {tx, rx}};
}

Board plain() {
    const Side side{{{"RF", ANY_BAND}}, "RF", {0, 60}, 1, {{"AMP", {0, 60}}}, {1e6, 28e6}, 12};
    return {"plain",    Driver::Plain, "Plain", "plain", true, 1,           4096,
            {1e6, 6e9}, {2e6, 20e6},   {200e6}, 20,      40,   {side, side}};
}

// The driver claims 70 MHz to 6 GHz, whatever the chip accepts.
Board pluto() {
    const Span filter_hz{0.2e6, 10e6};
    const Side tx{{{"A", ANY_BAND}}, "A", {0, 89}, 1, {{"PGA", {0, 89}}}, filter_hz, 12};
    const Side rx{{{"A_BALANCED", ANY_BAND}}, "A_BALANCED", {0, 73}, 1, {{"PGA", {0, 73}}}, filter_hz, 12};
    return {"pluto",     Driver::Pluto,    "ADALM-PLUTO", "PlutoSDR", true, 1,       4096,
            {70e6, 6e9}, {65105, 61.44e6}, {61.44e6},     7,          30,   {tx, rx}};
}

Board bladerf() {
    const Span filter_hz{0.2e6, 56e6};
    const Side tx{{{"TX", ANY_BAND}}, "TX", {-23.75, 66}, 1, {{"dsa", {-23.75, 66}}}, filter_hz, 12};
    const Side rx{{{"RX", ANY_BAND}}, "RX", {-15, 60}, 1, {{"full", {-15, 60}}}, filter_hz, 12};
    return {"bladerf",   Driver::BladeRf,   "bladerf2", "bladeRF", true, 2,       4096,
            {70e6, 6e9}, {520834, 61.44e6}, {61.44e6},  8,         30,   {tx, rx}};
}

Board hackrf() {
    const Span filter_hz{1.75e6, 28e6};
    const Side tx{{{"TX/RX", ANY_BAND}}, "TX/RX", {0, 61}, 1, {{"VGA", {0, 47}}, {"AMP", {0, 14}}}, filter_hz, 8};
    const Side rx{
        {{"TX/RX", ANY_BAND}}, "TX/RX", {0, 116}, 1, {{"LNA", {0, 40}}, {"AMP", {0, 14}}, {"VGA", {0, 62}}}, filter_hz, 8};
    return {"hackrf",    Driver::HackRf, "HackRF One", "HackRF", true, 1,       131072,
            {0, 7.25e9}, {1e6, 20e6},    {20e6},       15,       30,   {tx, rx}};
}

// It has no transmitter: that side only fills the place.
Board rtl_sdr() {
    const Side rx{{{"RX", ANY_BAND}}, "RX", {0, 49.6}, 0.1, {{"TUNER", {0, 49.6}}}, {0, 8e6}, 8};
    return {"rtl-sdr",       Driver::RtlSdr,  "R820T",  "RTLSDR", true, 1,       131072,
            {24e6, 1.764e9}, {225001, 3.2e6}, {28.8e6}, 0,        30,   {rx, rx}};
}

}  // namespace

const Board &UnitId::board() const {
    static const std::array<Board, UNIT_COUNT / 2> boards{
        b2xx("b200", "B200", 1), b2xx("b210", "B210", 2), n310(), x310(), x410(), lime_usb(), lime_mini(), plain(),
        pluto(), bladerf(), hackrf(), rtl_sdr()};
    return boards[index / 2];
}

double UnitId::default_ppm() const {
    const double crystal_ppm = board().driver == Driver::RtlSdr ? 12 : 0;
    return crystal_ppm + (number() == 1 ? 0.3 : -0.5) + 0.03 * (index / 2);
}

std::string UnitId::hardware_key() const {
    const bool second_generation = board().is_lime_mini() && number() == 2;
    return board().hardware_key + (second_generation ? "_v2" : "");
}

std::vector<Port> ports_of(const Board &board, Driver driver, int dir) {
    if (driver != Driver::LimeNg) return board.sides[dir].ports;
    std::vector<Port> ports;
    for (Port port : board.sides[dir].ports) {
        if (port.name == "Auto") continue;
        if (port.name == "NONE") port.name = "None";
        if (port.name.rfind("BAND", 0) == 0) port.name.replace(0, 4, "Band");
        ports.push_back(port);
    }
    return ports;
}

double port_loss_db(const Port &port, double frequency_hz) {
    if (port.band_hz.high == 0) return 60;
    return port.band_hz.holds(frequency_hz) ? 0 : 20;
}

}  // namespace fake
