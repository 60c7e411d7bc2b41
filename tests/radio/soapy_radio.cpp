// A SoapySDR radio whose air is a file: driver=ofdmtest,file=PATH and any of these faults.
//   buffer=N   sends only full buffers of N samples      most=N      takes N samples a call
//   hiccup=N   times out or overflows every N-th call    dies=N      stops after N samples
// What it is told goes to PATH.log.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <complex>
#include <fstream>
#include <thread>

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using namespace SoapySDR;

class Radio : public Device {
    Kwargs args;
    std::fstream air;
    std::ofstream log;
    std::vector<Sample> held;
    std::string antenna = "TX/RX";
    double rate = 1e6, frequency = 1e8, gain = 40;
    size_t calls = 0, moved = 0;

    size_t option(const char* name, size_t otherwise) {
        return args.count(name) ? std::stoul(args[name]) : otherwise;
    }

    // How many samples to move in this call, or an error code.
    int pace(size_t wanted, int fault) {
        const bool dead = moved >= option("dies", -1);
        const size_t count = std::min(wanted, option("most", -1)), every = option("hiccup", -1);
        std::this_thread::sleep_for(std::chrono::duration<double>(dead ? 0.05 : count / rate));
        if (dead) return SOAPY_SDR_TIMEOUT;
        if (++calls % every == 0) return calls / every % 2 ? SOAPY_SDR_TIMEOUT : fault;
        moved += count;
        return count;
    }

public:
    explicit Radio(const Kwargs& given) : args(given) {
        if (!args.count("file")) throw std::runtime_error("no device matches");
        log.open(args["file"] + ".log");
    }

    size_t getNumChannels(int) const override { return 1; }
    Names getStreamFormats(int, size_t) const override { return {"CF32"}; }
    Names listAntennas(int, size_t) const override { return {"TX/RX", "AUX"}; }
    void setAntenna(int, size_t, const std::string& name) override { antenna = name; }
    Range getGainRange(int, size_t) const override { return {-10, 50}; }
    void setGain(int, size_t, double value) override { gain = value; }
    RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 2e7}}; }
    void setSampleRate(int, size_t, double value) override { rate = value; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double value, const Kwargs&) override {
        frequency = std::min(value, 6e9);
    }
    double getFrequency(int, size_t) const override { return frequency; }

    Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                        const Kwargs&) override {
        air.open(args["file"], direction == SOAPY_SDR_TX ? std::ios::out : std::ios::in);
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return 4096; }
    int activateStream(Stream*, int, long long, size_t) override {
        log << frequency << ' ' << rate << ' ' << gain << ' ' << antenna << std::endl;
        return 0;
    }

    int writeStream(Stream*, const void* const* buffers, size_t wanted, int&, long long,
                    long) override {
        const int count = pace(wanted, SOAPY_SDR_UNDERFLOW);
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        held.insert(held.end(), samples, samples + std::max(count, 0));
        const size_t full = held.size() - held.size() % option("buffer", 1);
        air.write(reinterpret_cast<char*>(held.data()), full * sizeof(Sample)).flush();
        held.erase(held.begin(), held.begin() + full);
        return count;
    }

    int readStream(Stream*, void* const* buffers, size_t wanted, int&, long long&, long) override {
        const int count = pace(wanted, SOAPY_SDR_OVERFLOW);
        if (count == SOAPY_SDR_OVERFLOW) air.ignore(1000 * sizeof(Sample));
        if (count < 0) return count;
        std::fill_n(static_cast<Sample*>(buffers[0]), count, 0);
        air.read(static_cast<char*>(buffers[0]), count * sizeof(Sample));
        return count;
    }
};

static Registry registry(
    "ofdmtest",
    [](const Kwargs& args) { return args.count("file") ? KwargsList{args} : KwargsList{}; },
    [](const Kwargs& args) -> Device* { return new Radio(args); }, SOAPY_SDR_ABI_VERSION);
