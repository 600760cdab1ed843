// Works out what a unit's receiver heard: every transmitter, noise, the DC notch and the ADC.
#pragma once

#include <memory>

#include "link.hpp"
#include "unit.hpp"

namespace fake {

class Receiver {
public:
    explicit Receiver(Unit &unit) : unit(unit), random(unit.options.seed * UNIT_COUNT + unit.id.index) {}

    // The grid must lie in the past. `age_s` is the time from the stream's start to the grid's.
    void render(Sample *out, const Grid &grid, double age_s);

private:
    void remove_dc(Block &block, const Grid &grid, double lo_offset_hz);

    Unit &unit;
    Random random;
    std::array<std::unique_ptr<Link>, UNIT_COUNT> links;
    Oscillator interferer, dc_spur;
    std::complex<float> dc_estimate;
};

}  // namespace fake
