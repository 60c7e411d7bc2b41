// A SoapySDR radio whose air is a file: driver=ofdmtest,file=PATH and any of these faults.
//   buffer=N   sends only full buffers of N samples      most=N      takes N samples a call
//   hiccup=N   times out or overflows every N-th call    dies=N      stops after N samples
//   fails=1    answers each write with the error code +3, as SoapyPlutoSDR does
//   throws=start, read, stop or free   throws an exception there (in read, once it has died)
// It also answers to the names in MODELS, which are drivers that the tests cannot run, with the
// limits that their sources state. Then $AIR is its file.
// What it is told goes to PATH.log, as lines of a name and a value.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <complex>
#include <fstream>
#include <map>
#include <thread>

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using namespace SoapySDR;

struct Model {
    size_t channels;
    Names antennas;
    std::vector<std::pair<std::string, Range>> stages;
    RangeList rates, bandwidths;
};

static const std::map<std::string, Model> MODELS = {
    {"ofdmtest", {2, {"TX/RX", "AUX"}, {{"MAIN", {-10, 50}}}, {{1e5, 2e7}}, {}}},
    {"sdrplay", {1, {"RX"}, {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}}, {{2e6, 10.66e6}}, {}}},
    {"lime", {2, {"NONE", "LNAH", "LNAL", "LNAW"},
              {{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}}, {{1e5, 65e6}}, {{1.4e6, 13e7}}}},
    {"plutosdr", {1, {"A_BALANCED"}, {{"PGA", {0, 73}}}, {{65105, 61.44e6}}, {{2e5, 2e5}, {1e6, 1e6},
                  {2e6, 2e6}, {3e6, 3e6}, {4e6, 4e6}}}},
};

class Radio : public Device {
    Kwargs args;
    const Model& model;
    std::fstream air;
    std::ofstream log;
    std::vector<Sample> held;
    std::map<std::string, double> gains;
    double rate = 1e6, frequency = 1e8;
    size_t channel = 0;  // the one that is on the air: the last of those that are opened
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

    void throw_in(const std::string& place) {
        if (args["throws"] == place) throw std::runtime_error("thrown in " + place);
    }

    template <class Value> void note(const std::string& name, Value value) {
        log << name << ' ' << std::fixed << value << std::endl;
    }

public:
    explicit Radio(const Kwargs& given) : args(given), model(MODELS.at(args["driver"])) {
        if (getenv("AIR")) args.insert({"file", getenv("AIR")});
        if (!args.count("file")) throw std::runtime_error("no device matches");
        log.open(args["file"] + ".log");
    }

    size_t getNumChannels(int) const override { return model.channels; }
    Names getStreamFormats(int, size_t) const override { return {"CF32"}; }
    Names listAntennas(int, size_t) const override { return model.antennas; }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", name); }
    bool hasDCOffsetMode(int, size_t) const override { return args.at("driver") == "lime"; }
    void setDCOffsetMode(int, size_t, bool on) override { note("dc_removal", on); }
    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool on) override { note("agc", on); }
    Names listGains(int, size_t) const override {
        Names names;
        for (const auto& stage : model.stages) names.push_back(stage.first);
        return names;
    }
    Range getGainRange(int, size_t, const std::string& name) const override {
        return std::map(model.stages.begin(), model.stages.end()).at(name);
    }
    Range getGainRange(int direction, size_t index) const override {
        const bool single = model.stages.size() == 1;
        return single ? model.stages[0].second : Device::getGainRange(direction, index);
    }
    void setGain(int direction, size_t index, double value) override {
        if (model.stages.size() > 1) return Device::setGain(direction, index, value);
        setGain(direction, index, model.stages[0].first, value);
    }
    void setGain(int, size_t index, const std::string& name, double value) override {
        if (name == "TIA") value = value >= 12 ? 12 : value >= 9 ? 9 : 0;
        note(index ? name + "/" + std::to_string(index) : name, gains[name] = value);
    }
    double getGain(int, size_t, const std::string& name) const override { return gains.at(name); }
    RangeList getBandwidthRange(int, size_t) const override { return model.bandwidths; }
    void setBandwidth(int, size_t, double value) override { note("bandwidth", value); }
    RangeList getSampleRateRange(int, size_t) const override { return model.rates; }
    void setSampleRate(int, size_t, double value) override { note("rate", rate = value); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double value, const Kwargs&) override {
        note("centre", frequency = std::min(value, 6e9));
    }
    double getFrequency(int, size_t) const override { return frequency; }

    Stream* setupStream(int direction, const std::string&, const std::vector<size_t>& channels,
                        const Kwargs&) override {
        channel = channels.back();
        air.open(args["file"], direction == SOAPY_SDR_TX ? std::ios::out : std::ios::in);
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return 4096; }
    int activateStream(Stream*, int, long long, size_t) override {
        throw_in("start");
        note("started", 1);
        return 0;
    }
    int deactivateStream(Stream*, int, long long) override { return throw_in("stop"), 0; }
    ~Radio() { throw_in("free"); }

    int writeStream(Stream*, const void* const* buffers, size_t wanted, int&, long long,
                    long) override {
        if (option("fails", 0)) return std::this_thread::sleep_for(std::chrono::microseconds(30)), 3;
        const int count = pace(wanted, SOAPY_SDR_UNDERFLOW);
        const auto* samples = static_cast<const Sample*>(buffers[channel]);
        held.insert(held.end(), samples, samples + std::max(count, 0));
        const size_t full = held.size() - held.size() % option("buffer", 1);
        air.write(reinterpret_cast<char*>(held.data()), full * sizeof(Sample)).flush();
        held.erase(held.begin(), held.begin() + full);
        return count;
    }

    int readStream(Stream*, void* const* buffers, size_t wanted, int&, long long&, long) override {
        const int count = pace(wanted, SOAPY_SDR_OVERFLOW);
        if (count == SOAPY_SDR_OVERFLOW) air.ignore(1000 * sizeof(Sample));
        if (count < 0) return throw_in("read"), count;
        std::fill_n(static_cast<Sample*>(buffers[channel]), count, 0);
        air.read(static_cast<char*>(buffers[channel]), count * sizeof(Sample));
        return count;
    }
};

static const auto registered = [] {
    for (const auto& model : MODELS) {
        new Registry(
            model.first, [](const Kwargs& args) { return KwargsList{args}; },
            [](const Kwargs& args) -> Device* { return new Radio(args); }, SOAPY_SDR_ABI_VERSION);
    }
    return true;
}();
