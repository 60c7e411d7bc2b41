// An Airspy R2, under the real SoapyAirspy. See common.h.
#include <libairspy/airspy.h>

#include <atomic>
#include <thread>

#include "common.h"

static const int BLOCK = 65536;
static uint32_t rate;
static std::atomic<bool> streaming;
static std::thread* streamer;

static void stream(airspy_device* device, airspy_sample_block_cb_fn callback, void* context) {
    Samples block(BLOCK);
    uint64_t heard = 0;
    for (double due = now(); streaming;) {
        for (Sample& sample : block) sample = hear(heard++);
        // After a hold-up it does not rush, which would overflow the driver.
        sleep_until(due = std::max(due + double(BLOCK) / rate, now()));
        airspy_transfer transfer{device, context, block.data(), BLOCK, 0, AIRSPY_SAMPLE_FLOAT32_IQ};
        callback(&transfer);
    }
}

extern "C" {
int airspy_list_devices(uint64_t* serials, int room) {
    if (room) serials[0] = 7;
    return 1;
}
int airspy_open_sn(airspy_device** device, uint64_t) {
    *device = reinterpret_cast<airspy_device*>(&rate);
    return 0;
}
int airspy_close(airspy_device*) { return 0; }

// With no room, it is asked for the number of rates.
int airspy_get_samplerates(airspy_device*, uint32_t* rates, const uint32_t room) {
    rates[0] = room ? 10'000'000 : 2;
    if (room) rates[1] = 2'500'000;
    return 0;
}
int airspy_set_samplerate(airspy_device*, uint32_t value) { return note("airspy", "rate", rate = value); }
int airspy_set_freq(airspy_device*, const uint32_t value) { return note("airspy", "centre", value); }
int airspy_set_lna_gain(airspy_device*, uint8_t gain) { return note("airspy", "lna", gain); }
int airspy_set_mixer_gain(airspy_device*, uint8_t gain) { return note("airspy", "mixer", gain); }
int airspy_set_vga_gain(airspy_device*, uint8_t gain) { return note("airspy", "vga", gain); }
int airspy_set_lna_agc(airspy_device*, uint8_t on) { return note("airspy", "agc", on); }
int airspy_set_mixer_agc(airspy_device*, uint8_t on) { return note("airspy", "agc", on); }
int airspy_set_rf_bias(airspy_device*, uint8_t on) { return note("airspy", "bias", on); }
int airspy_set_packing(airspy_device*, uint8_t) { return 0; }
int airspy_set_sample_type(airspy_device*, airspy_sample_type) { return 0; }

int airspy_start_rx(airspy_device* device, airspy_sample_block_cb_fn callback, void* context) {
    streaming = true;
    streamer = new std::thread(stream, device, callback, context);
    return 0;
}
int airspy_stop_rx(airspy_device*) {
    if (streaming.exchange(false)) streamer->join();
    return 0;
}
int airspy_is_streaming(airspy_device*) { return streaming; }
}
