// Takes the place of librtlsdr under the real SoapyRTLSDR, by LD_PRELOAD.
//
// In real time, it hears what the stand-in for libhackrf left in the file $AIR: at its own rate and
// frequency, with a crystal that runs $PPM fast, and with noise and a DC spike. The air starts
// after half a second. What it is told goes to $AIR.rtlsdr, as lines of a name and a number.
//
// With $SECOND_PPM there is another dongle, of serial number 2. Its air starts 0.2 s later, and it
// is unplugged after $SECOND_UNPLUG seconds. The noise spans $NOISE steps of the converter (6).
#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <iterator>
#include <map>
#include <random>
#include <thread>
#include <vector>

using Sample = std::complex<float>;

struct Dongle {
    int number;
    double rate = 2.048e6, centre = 100e6;
    std::atomic<bool> cancelled;
};
static Dongle dongles[] = {{0}, {1}};

static double option(const char* name, double otherwise) {
    return getenv(name) ? atof(getenv(name)) : otherwise;
}

static int note(const char* name, double value) {
    std::ofstream log(std::string(getenv("AIR")) + ".rtlsdr", std::ios::app);
    log << name << ' ' << std::fixed << value << '\n';
    return 0;
}

// Mixes the air down, and samples it through a windowed sinc that is cut off at half our rate.
class Tuner {
    static const int PHASES = 256;
    std::vector<char> air;
    std::vector<std::vector<Sample>> taps;
    double step, turn;
    int reach;

public:
    Tuner(const Dongle& dongle) {
        const double rate = dongle.rate, centre = dongle.centre;
        const std::string path = getenv("AIR");
        std::ifstream samples(path, std::ios::binary), log(path + ".hackrf");
        air.assign(std::istreambuf_iterator<char>(samples), {});
        std::map<std::string, double> sender{{"rate", rate}};
        for (std::string name; log >> name;) log >> sender[name];
        const double crystal = 1 + 1e-6 * option(dongle.number ? "SECOND_PPM" : "PPM", 0);
        step = sender["rate"] / (rate * crystal);
        turn = 2 * M_PI * (sender["centre"] - centre * crystal) / sender["rate"];
        const double stretch = std::max(1.0, step);
        reach = 10 * stretch;
        taps.resize(PHASES + 1);
        for (int phase = 0; phase <= PHASES; phase++) {
            for (int i = -reach; i <= reach; i++) {
                const double t = i - double(phase) / PHASES, x = M_PI * t / stretch + 1e-9;
                const double window = pow(cos(M_PI / 2 * t / (reach + 1)), 2);
                taps[phase].push_back(Sample(sin(x) / x * window / stretch * std::polar(1.0, turn * t)));
            }
        }
    }

    Sample at(long index) const {
        const double time = index * step;
        const long whole = floor(time);
        if (whole < reach || 2 * (whole + reach + 1) > long(air.size())) return 0;
        const auto* parts = reinterpret_cast<const int8_t*>(&air[2 * (whole - reach)]);
        Sample sum = 0;
        for (const Sample& tap : taps[lround((time - whole) * PHASES)]) {
            sum += tap * Sample(parts[0], parts[1]);
            parts += 2;
        }
        return sum * std::polar(1.0f, float(fmod(turn * time, 2 * M_PI)));
    }
};

extern "C" {
int rtlsdr_read_async(Dongle* dongle, void (*callback)(uint8_t*, uint32_t, void*), void* context, uint32_t,
                      uint32_t length) {
    const Tuner tuner(*dongle);
    const double rate = dongle->rate, end = dongle->number ? option("SECOND_UNPLUG", 1e9) : 1e9;
    const float noise = option("NOISE", 6);
    std::minstd_rand random(1 + 12345 * dongle->number);
    const auto noisy = [&](float x) { return std::clamp(x + (random() % 600 / 600.0f - 0.5f) * noise, 0.0f, 255.0f); };
    std::vector<uint8_t> buffer(length);
    auto due = std::chrono::steady_clock::now();
    for (long index = -rate * (0.5 + 0.2 * dongle->number); !dongle->cancelled && index < end * rate;) {
        for (uint32_t i = 0; i < length; i += 2) {
            const Sample x = tuner.at(index++) * 0.7f;
            buffer[i] = noisy(x.real() + 132);
            buffer[i + 1] = noisy(x.imag() + 128);
        }
        // After a hold-up it does not rush, which would overflow the driver.
        due += std::chrono::microseconds(long(1e6 * length / 2 / rate));
        std::this_thread::sleep_until(due = std::max(due, std::chrono::steady_clock::now()));
        callback(buffer.data(), length, context);
    }
    return 0;
}
int rtlsdr_cancel_async(Dongle* dongle) { return dongle->cancelled = true, 0; }
int rtlsdr_reset_buffer(Dongle* dongle) { return dongle->cancelled = false, 0; }

uint32_t rtlsdr_get_device_count() { return getenv("SECOND_PPM") ? 2 : 1; }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U"; }
int rtlsdr_get_device_usb_strings(uint32_t index, char* maker, char* product, char* serial) {
    for (char* text : {maker, product, serial}) strcpy(text, index ? "2" : "1");
    return 0;
}
int rtlsdr_get_index_by_serial(const char* serial) { return atoi(serial) - 1; }
int rtlsdr_open(void** device, uint32_t index) { return *device = &dongles[index], 0; }
int rtlsdr_close(void*) { return 0; }
int rtlsdr_get_tuner_type(void*) { return 5; }  // an R820T
int rtlsdr_get_tuner_gains(void*, int* tenths) {
    if (tenths) tenths[0] = 0, tenths[1] = 496;
    return 2;
}

int rtlsdr_set_sample_rate(Dongle* dongle, uint32_t value) { return note("rate", dongle->rate = value); }
uint32_t rtlsdr_get_sample_rate(Dongle* dongle) { return dongle->rate; }
int rtlsdr_set_center_freq(Dongle* dongle, uint32_t value) { return note("centre", dongle->centre = value); }
uint32_t rtlsdr_get_center_freq(Dongle* dongle) { return dongle->centre; }
int rtlsdr_set_tuner_bandwidth(void*, uint32_t value) { return note("bandwidth", value); }
int rtlsdr_set_tuner_gain_mode(void*, int manual) { return note("manual", manual); }
int rtlsdr_set_tuner_gain(void*, int tenths) { return note("gain", tenths / 10.0); }
int rtlsdr_get_tuner_gain(void*) { return 0; }
int rtlsdr_set_freq_correction(void*, int ppm) { return note("ppm", ppm); }
int rtlsdr_get_freq_correction(void*) { return 0; }
int rtlsdr_set_tuner_if_gain(void*, int, int) { return 0; }
int rtlsdr_set_agc_mode(void*, int) { return 0; }
int rtlsdr_set_bias_tee(void*, int) { return 0; }
int rtlsdr_set_direct_sampling(void*, int) { return 0; }
int rtlsdr_set_offset_tuning(void*, int) { return 0; }
int rtlsdr_set_testmode(void*, int) { return 0; }
}
