// Unmodified ADALM-Plutos, under the real gr-iio. See common.h.
//
// The one at "usb:" is called "pluto", and the one at "ip:N" is "plutoN" and adds N to $AIR_OUT.
// No other address answers. The attributes and their limits are those of the AD9361's Linux driver.
#include <iio.h>

#include <cerrno>
#include <map>

#include "common.h"

struct Attribute {
    double value, low, high;
};
using Attributes = std::map<std::string, Attribute>;

static const Attribute RATE{30.72e6, 2'083'333, 61.44e6}, LO{2.4e9, 325e6, 3.8e9};
static const std::map<std::string, Attributes> DEVICES = {
    {"ad9361-phy",
     {{"in_voltage_sampling_frequency", RATE},
      {"out_voltage_sampling_frequency", RATE},
      {"in_out_voltage_filter_fir_en", {1, 0, 1}},
      {"out_altvoltage0_RX_LO_frequency", LO},
      {"out_altvoltage1_TX_LO_frequency", LO},
      {"out_altvoltage1_TX_LO_powerdown", {1, 0, 1}},
      {"in_voltage_rf_bandwidth", {18e6, 200e3, 56e6}},
      {"out_voltage_rf_bandwidth", {18e6, 200e3, 40e6}},
      {"in_voltage0_gain_control_mode", {1, 0, 1}},  // 0 stands for "manual"
      {"in_voltage0_hardwaregain", {71, -1, 73}},
      {"out_voltage0_hardwaregain", {-10, -89.75, 0}}}},
    {"cf-ad9361-lpc", {{"in_voltage_sampling_frequency", RATE}}},
    {"cf-ad9361-dds-core-lpc", {{"out_voltage_sampling_frequency", RATE}}},
};
static const int KERNEL_BUFFERS = 4;

struct iio_channel {
    iio_device* device;
    std::string prefix;  // of its attributes' names, such as "in_voltage0"
};
struct iio_device {
    iio_context* context;
    Attributes attributes;
    std::map<std::string, iio_channel> channels;
};
struct iio_context {
    std::string number;
    std::map<std::string, iio_device> devices;
    Cable cable;
};
struct iio_buffer {
    iio_device* device;
    std::vector<int16_t> parts;  // I and Q in turns
    double due = 0;              // when the radio will have moved all the samples so far
    uint64_t heard = 0;

    // Advances the clock by this buffer's length, which it returns in seconds.
    double advance(const char* rate_name) {
        const double seconds = parts.size() / 2 / device->attributes.at(rate_name).value;
        due = std::max(due + seconds, now());
        return seconds;
    }
    bool is_unplugged() {
        device->context->cable.use();
        return device->context->cable.is_unplugged();
    }
};

template <class Thing> static Thing& writable(const Thing* thing) { return *const_cast<Thing*>(thing); }

extern "C" {
iio_context* iio_create_context_from_uri(const char* uri) {
    const bool is_numbered = !strncmp(uri, "ip:", 3) && strlen(uri) == 4;
    if (!is_numbered && strcmp(uri, "usb:")) return nullptr;
    auto* context = new iio_context{is_numbered ? uri + 3 : ""};
    for (const auto& [name, attributes] : DEVICES) context->devices[name] = {context, attributes};
    return context;
}
iio_context* iio_create_network_context(const char*) { return nullptr; }
iio_context* iio_create_default_context() { return nullptr; }
void iio_context_destroy(iio_context* context) { delete context; }
iio_device* iio_context_find_device(const iio_context* context, const char* name) {
    return &writable(context).devices.at(name);
}

iio_channel* iio_device_find_channel(const iio_device* device, const char* name, bool output) {
    const std::string prefix = std::string(output ? "out_" : "in_") + name;
    return &(writable(device).channels[prefix] = {&writable(device), prefix});
}
unsigned iio_device_get_channels_count(const iio_device*) { return 0; }
void iio_channel_enable(iio_channel*) {}
bool iio_channel_is_enabled(const iio_channel*) { return true; }
const iio_data_format* iio_channel_get_data_format(const iio_channel*) {
    static const iio_data_format format{16};
    return &format;
}
void iio_channel_convert(const iio_channel*, void* to, const void* from) { memcpy(to, from, 2); }
void iio_channel_convert_inverse(const iio_channel*, void* to, const void* from) { memcpy(to, from, 2); }

// Every attribute is written as one of the device, under the name of its file.
int iio_device_identify_filename(const iio_device* device, const char* name, iio_channel** channel,
                                 const char** attribute) {
    *channel = nullptr;
    *attribute = name;
    return device->attributes.count(name) ? 0 : -EINVAL;
}
const char* iio_device_find_attr(const iio_device*, const char* name) { return name; }
ssize_t iio_device_attr_write(const iio_device* device, const char* name, const char* text) {
    Attributes& attributes = writable(device).attributes;
    Attribute& attribute = attributes.at(name);
    const double value = atof(text);
    if (value < attribute.low || value > attribute.high) return -EINVAL;
    if (!strcmp(name, "in_voltage0_hardwaregain") && attributes.at("in_voltage0_gain_control_mode").value) {
        return -EOPNOTSUPP;
    }
    note("pluto" + device->context->number, name, attribute.value = value);
    return strlen(text);
}
// An attribute is the channel's own, or is shared among the channels of its kind.
int iio_channel_attr_read_double(const iio_channel* channel, const char* name, double* value) {
    const std::string own = channel->prefix + "_", shared = own.substr(0, own.size() - 2) + "_";
    for (const std::string& prefix : {own, own + "RX_LO_", own + "TX_LO_", shared}) {
        const auto found = channel->device->attributes.find(prefix + name);
        if (found != channel->device->attributes.end()) return *value = found->second.value, 0;
    }
    return -ENOENT;
}

iio_buffer* iio_device_create_buffer(const iio_device* device, size_t samples, bool) {
    return new iio_buffer{&writable(device), std::vector<int16_t>(2 * samples)};
}
void iio_buffer_cancel(iio_buffer*) {}
void iio_buffer_destroy(iio_buffer* buffer) { delete buffer; }
void* iio_buffer_start(const iio_buffer* buffer) { return writable(buffer).parts.data(); }
void* iio_buffer_end(const iio_buffer* buffer) { return writable(buffer).parts.data() + buffer->parts.size(); }
void* iio_buffer_first(const iio_buffer* buffer, const iio_channel* channel) {
    return writable(buffer).parts.data() + (channel->prefix.back() - '0');
}
ptrdiff_t iio_buffer_step(const iio_buffer*) { return 2 * sizeof(int16_t); }

ssize_t iio_buffer_push(iio_buffer* buffer) {
    if (buffer->is_unplugged()) return -ENODEV;
    Samples samples;
    for (size_t i = 0; i < buffer->parts.size(); i += 2) {
        samples.push_back(Sample(buffer->parts[i], buffer->parts[i + 1]) / 32768.f);
    }
    send_to_air(samples, buffer->device->context->number);
    const double seconds = buffer->advance("out_voltage_sampling_frequency");
    sleep_until(buffer->due - KERNEL_BUFFERS * seconds);
    return buffer->parts.size() * sizeof(int16_t);
}

ssize_t iio_buffer_refill(iio_buffer* buffer) {
    if (buffer->is_unplugged()) return -ENODEV;
    for (size_t i = 0; i < buffer->parts.size(); i += 2) {
        const Sample sample = hear(buffer->heard++);
        buffer->parts[i] = quantised(sample.real(), 2048);
        buffer->parts[i + 1] = quantised(sample.imag(), 2048);
    }
    buffer->advance("in_voltage_sampling_frequency");
    sleep_until(buffer->due);
    return buffer->parts.size() * sizeof(int16_t);
}
}
