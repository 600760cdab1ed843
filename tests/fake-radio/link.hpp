// What one transmitter contributes to one receiver: its signal, its LO leakage and the IQ images.
#pragma once

#include "path.hpp"

namespace fake {

// Adds a tone at the receiver's socket, as far as the filters let it through.
void add_tone(Oscillator &oscillator, Block &sum, const Grid &grid, const FrontEnd &rx, double frequency_hz,
              double power_dbm);

class Link {
public:
    Link(Air &air, int sender) : air(air), sender(sender) {}

    // Takes the air's lock itself, and only briefly.
    void add(Block &sum, const Grid &grid, const FrontEnd &tx, const FrontEnd &rx, double pad_db);

private:
    bool fetch(const Grid &grid, const FrontEnd &tx);

    Air &air;
    int sender;
    std::vector<Run> runs;
    Waveform waveform;
    Path direct, tx_image, rx_image;
    Oscillator leakage;
};

}  // namespace fake
