// As much of a B210's radio chip as UHD needs: its registers, its clocks, and calibrations that
// are done at once. No filter, mixer or gain acts on the samples.
#pragma once
#include "common.h"

class Ad9361 {
    enum State { SLEEP = 0, ALERT = 5, FULL_DUPLEX = 10 };
    uint8_t registers[1024] = {};
    State state = ALERT;

    double synthesiser(int base, int divider) const {
        const uint8_t* r = registers + base;
        const double whole = (r[2] & 7) << 8 | r[1], fraction = r[5] << 16 | r[4] << 8 | r[3];
        return 80e6 * (whole + fraction / 8388593) / (2 << divider);
    }

public:
    void write(int address, uint8_t value) {
        registers[address] = value;
        if (address == 0x014) state = value & 0x20 ? FULL_DUPLEX : value ? ALERT : SLEEP;
    }

    uint8_t read(int address) const {
        switch (address) {
        case 0x00c: return 2;                           // the temperature is valid
        case 0x016: return 0;                           // no calibration is under way
        case 0x017: return state;
        case 0x037: return 8;                           // the product's number
        case 0x05e: return 0x80;                        // the baseband PLL is locked
        case 0x1e6: return 1;                           // the receive filter's resistor
        case 0x1eb: case 0x1ec: return 20;              // and its capacitors
        case 0x244: case 0x284: return 0x80;            // the charge pumps are calibrated
        case 0x247: case 0x287: return 2;               // the synthesisers are locked
        default: return registers[address];
        }
    }

    // The master clock: the baseband PLL, after its divider, three half-band filters and the FIR.
    double clock_rate() const {
        const uint8_t* r = registers;
        const double pll = 40e6 * (r[0x44] + (r[0x41] << 16 | r[0x42] << 8 | r[0x43]) / 2088960.);
        const int filters = r[0x03], fir[] = {1, 1, 2, 4};
        const int half_bands = (1 + (filters >> 4 & 3)) * (1 + (filters >> 3 & 1)) * (1 + (filters >> 2 & 1));
        return std::max(1., pll / (1 << (r[0x0a] & 7)) / half_bands / fir[filters & 3]);
    }

    double rx_lo() const { return synthesiser(0x230, registers[0x05] & 15); }
    double tx_lo() const { return synthesiser(0x270, registers[0x05] >> 4); }
    double tx_attenuation_db(int chain) const {
        const uint8_t* r = registers + 0x73 + 2 * chain;
        return ((r[1] & 1) << 8 | r[0]) / 4.;
    }
};
