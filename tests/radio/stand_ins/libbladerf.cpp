// A bladeRF 2.0, under the real SoapyBladeRF. See common.h.
// Of two open channels, the second is on the air. The ranges are those of libbladeRF.
#include <libbladeRF.h>

#include "common.h"

using Device = struct bladerf*;
using Channel = bladerf_channel;
using Range = const bladerf_range;

static Range RX_GAINS{-16, 60, 1, 1}, RX_STAGE{1, 77, 1, 1};
static Range TX_GAINS{-23750, 66000, 250, 0.001f}, TX_STAGE{-89750, 0, 250, 0.001f};
static Range FREQUENCIES{47'000'000, 6'000'000'000, 2, 1}, RATES{520'834, 61'440'000, 2, 1};
static Range BANDWIDTHS{200'000, 56'000'000, 1, 1};
static const float FULL_SCALE = 2048;

struct Direction {
    uint64_t centre = 2'400'000'000, samples = 0;
    unsigned channels = 1, queue = 0;
    int gain = 0;
    double due = 0;  // when the radio will have moved all the samples so far
};
static Direction rx, tx;
static double rate = 4e6;
static Cable cable;

static Direction& side(int channel) { return BLADERF_CHANNEL_IS_TX(channel) ? tx : rx; }
static int note(const char* name, double value) { return note("bladerf", name, value); }
template <class Place, class Value> static int answer(Place* place, Value value) {
    *place = value;
    return 0;
}

extern "C" {
int bladerf_get_device_list(bladerf_devinfo** list) {
    static bladerf_devinfo only;
    only.backend = BLADERF_BACKEND_LIBUSB;
    strcpy(only.serial, "0123456789abcdef0123456789abcdef");
    *list = &only;
    return 1;
}
void bladerf_free_device_list(bladerf_devinfo*) {}
int bladerf_open_with_devinfo(Device* device, bladerf_devinfo*) { return answer(device, Device(&rate)); }
void bladerf_close(Device) {}
const char* bladerf_get_board_name(Device) { return "bladerf2"; }
int bladerf_get_serial_struct(Device, bladerf_serial* serial) { return answer(serial, bladerf_serial{"0123"}); }
size_t bladerf_get_channel_count(Device, bladerf_direction) { return 2; }
int bladerf_get_timestamp(Device, bladerf_direction, bladerf_timestamp* time) { return answer(time, rx.samples); }
int bladerf_config_gpio_read(Device, uint32_t* value) { return answer(value, 0); }
int bladerf_config_gpio_write(Device, uint32_t) { return 0; }
int bladerf_get_loopback_modes(Device, const bladerf_loopback_modes**) { return 0; }

int bladerf_get_sample_rate_range(Device, Channel, Range** range) { return answer(range, &RATES); }
int bladerf_set_rational_sample_rate(Device, Channel, bladerf_rational_rate* value, bladerf_rational_rate*) {
    return note("rate", rate = value->integer);
}
int bladerf_get_rational_sample_rate(Device, Channel, bladerf_rational_rate* value) {
    return answer(value, bladerf_rational_rate{uint64_t(rate), 0, 1});
}

int bladerf_get_frequency_range(Device, Channel, Range** range) { return answer(range, &FREQUENCIES); }
int bladerf_set_frequency(Device, Channel channel, bladerf_frequency value) {
    return note("centre", side(channel).centre = value);
}
int bladerf_get_frequency(Device, Channel channel, bladerf_frequency* value) {
    return answer(value, side(channel).centre);
}

int bladerf_get_bandwidth_range(Device, Channel, Range** range) { return answer(range, &BANDWIDTHS); }
int bladerf_set_lpf_mode(Device, Channel, bladerf_lpf_mode) { return BLADERF_ERR_UNSUPPORTED; }
int bladerf_set_bandwidth(Device, Channel, bladerf_bandwidth value, bladerf_bandwidth*) {
    return note("bandwidth", value);
}
int bladerf_get_bandwidth(Device, Channel, bladerf_bandwidth* value) { return answer(value, 18'000'000); }

int bladerf_get_gain_range(Device, Channel channel, Range** range) {
    return answer(range, BLADERF_CHANNEL_IS_TX(channel) ? &TX_GAINS : &RX_GAINS);
}
int bladerf_get_gain_stages(Device, Channel channel, const char** names, size_t) {
    names[0] = BLADERF_CHANNEL_IS_TX(channel) ? "dsa" : "full";
    return 1;
}
int bladerf_get_gain_stage_range(Device, Channel channel, const char*, Range** range) {
    return answer(range, BLADERF_CHANNEL_IS_TX(channel) ? &TX_STAGE : &RX_STAGE);
}
int bladerf_set_gain(Device, Channel, bladerf_gain gain) { return note("gain", gain); }
int bladerf_set_gain_stage(Device, Channel channel, const char* name, bladerf_gain gain) {
    return note(name, side(channel).gain = gain);
}
int bladerf_get_gain_stage(Device, Channel channel, const char*, bladerf_gain* gain) {
    return answer(gain, side(channel).gain);
}
int bladerf_get_gain_mode(Device, Channel, bladerf_gain_mode* mode) { return answer(mode, BLADERF_GAIN_DEFAULT); }
int bladerf_set_gain_mode(Device, Channel, bladerf_gain_mode mode) { return note("agc", mode != BLADERF_GAIN_MGC); }

int bladerf_enable_module(Device, Channel, bool) { return cable.is_unplugged() ? BLADERF_ERR_NODEV : 0; }
int bladerf_sync_config(Device, bladerf_channel_layout layout, bladerf_format, unsigned buffers,
                        unsigned buffer_size, unsigned, unsigned) {
    Direction& direction = side(layout);
    direction.channels = layout == BLADERF_RX_X2 || layout == BLADERF_TX_X2 ? 2 : 1;
    direction.queue = buffers * buffer_size / direction.channels;
    return 0;
}

// The channels' samples take turns, and `count` is of them all.
int bladerf_sync_tx(Device, const void* data, unsigned count, bladerf_metadata* metadata, unsigned timeout_ms) {
    cable.use();
    if (metadata && metadata->flags & BLADERF_META_FLAG_TX_BURST_END) note("burst_end", count);
    if (cable.is_unplugged()) return sleep_until(now() + timeout_ms / 1e3), BLADERF_ERR_TIMEOUT;
    const auto* parts = static_cast<const int16_t*>(data);
    Samples samples;
    for (unsigned i = tx.channels - 1; i < count; i += tx.channels) {
        samples.push_back(Sample(parts[2 * i], parts[2 * i + 1]) / FULL_SCALE);
    }
    send_to_air(samples);
    tx.due = std::max(tx.due, now()) + samples.size() / rate;
    sleep_until(tx.due - tx.queue / rate);
    return 0;
}

int bladerf_sync_rx(Device, void* data, unsigned count, bladerf_metadata* metadata, unsigned timeout_ms) {
    cable.use();
    if (cable.is_unplugged()) return sleep_until(now() + timeout_ms / 1e3), BLADERF_ERR_TIMEOUT;
    auto* parts = static_cast<int16_t*>(data);
    std::fill_n(parts, 2 * count, 0);
    metadata->actual_count = count;
    metadata->timestamp = rx.samples;
    for (unsigned i = rx.channels - 1; i < count; i += rx.channels) {
        const Sample sample = hear(rx.samples++);
        parts[2 * i] = quantised(sample.real(), FULL_SCALE);
        parts[2 * i + 1] = quantised(sample.imag(), FULL_SCALE);
    }
    sleep_until(cable.first_used + rx.samples / rate);
    return 0;
}
}
