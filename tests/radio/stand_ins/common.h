// What the stand-ins share. Each takes the place of a radio's lowest library, by LD_PRELOAD, so that
// the real driver runs above it. They keep real time, open no socket, and obey these variables:
//
//   AIR_OUT=FILE      gets what the radio sends, as cf32 at its rate
//   AIR_IN=FILE       is what the radio hears, over and over
//   UNPLUG=SECONDS    after its first samples, the radio is gone
//
// What a radio is told goes to RADIO.log in the working folder, as lines of a name and a number.
#pragma once
#include <fcntl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

inline double now() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

inline void sleep_until(double seconds) {
    const timespec time{time_t(seconds), long(1e9 * (seconds - floor(seconds)))};
    while (seconds > now()) clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr);
}

inline double option(const char* name, double otherwise) {
    return getenv(name) ? atof(getenv(name)) : otherwise;
}

inline int note(const std::string& radio, const std::string& name, double value) {
    FILE* log = fopen((radio + ".log").c_str(), "a");
    fprintf(log, "%s %.6f\n", name.c_str(), value);
    return fclose(log);
}

struct Cable {
    double first_used = INFINITY;
    void use() { first_used = std::min(first_used, now()); }
    bool is_unplugged() const { return now() > first_used + option("UNPLUG", INFINITY); }
};

inline void send_to_air(const Samples& samples, const std::string& suffix = "") {
    if (!getenv("AIR_OUT")) return;
    FILE* file = fopen((getenv("AIR_OUT") + suffix).c_str(), "ab");
    fwrite(samples.data(), sizeof(Sample), samples.size(), file);
    fclose(file);
}

// Sample number `index` of the air.
inline Sample hear(uint64_t index) {
    static const Samples& air = *[] {
        auto* samples = new Samples;
        if (FILE* file = getenv("AIR_IN") ? fopen(getenv("AIR_IN"), "rb") : nullptr) {
            for (Sample sample; fread(&sample, sizeof sample, 1, file);) samples->push_back(sample);
            fclose(file);
        }
        return samples;
    }();
    return air.empty() ? 0 : air[index % air.size()];
}

// The last seconds of a radio's signal, in the file that a variable names, for another process to
// hear. Samples are numbered by the computer's clock, so both radios need the same rate.
class SharedAir {
    static const size_t SLOTS = 1 << 21;
    struct Slot { uint64_t index; Sample sample; }* slots = nullptr;

public:
    explicit SharedAir(const char* variable) {
        const int file = getenv(variable) ? open(getenv(variable), O_RDWR | O_CREAT, 0600) : -1;
        if (file < 0 || ftruncate(file, SLOTS * sizeof(Slot))) return;
        slots = static_cast<Slot*>(mmap(nullptr, SLOTS * sizeof(Slot), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
    }
    void put(uint64_t index, Sample sample) { if (slots) slots[index % SLOTS] = {index, sample}; }
    Sample get(uint64_t index) const { return slots && slots[index % SLOTS].index == index ? slots[index % SLOTS].sample : 0; }
};

// A converter's reading of I or Q, for an input at which 1 is `full_scale`.
inline int16_t quantised(float value, float full_scale) {
    return lrintf(std::clamp(value * full_scale, -full_scale, full_scale - 1));
}
