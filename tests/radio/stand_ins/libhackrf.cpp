// Takes the place of libhackrf under the real SoapyHackRF, by LD_PRELOAD.
//
// It plays a buffer at a time, in real time, into the file $AIR as ci8. Like the library, it keeps
// four transfers in flight, and loses them when it is stopped. Buffers of pure silence are left out
// of the air, so that a busy machine which starves the driver does not tear a frame.
// What it is told goes to $AIR.hackrf, as lines of a name and a number.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <string>
#include <thread>
#include <vector>

struct Transfer {
    void* device;
    uint8_t* buffer;
    int buffer_length, valid_length;
    void *rx_context, *tx_context;
};
struct DeviceList {
    char** serials;
    int *boards, *indices, count;
    void** usb_devices;
    int usb_count;
};
using Callback = int (*)(Transfer*);
using Clock = std::chrono::steady_clock;

static const int BUFFER_BYTES = 262144, IN_FLIGHT = 4;
static double rate = 10e6;
static std::atomic<bool> streaming;
static std::thread streamer;

static int note(const char* name, double value) {
    FILE* log = fopen((std::string(getenv("AIR")) + ".hackrf").c_str(), "a");
    fprintf(log, "%s %.6f\n", name, value);
    return fclose(log);
}

static void stream(Callback callback, void* context, bool transmit) {
    FILE* air = transmit ? fopen(getenv("AIR"), "wb") : nullptr;
    std::deque<std::vector<uint8_t>> transfers;
    const auto start = Clock::now();
    for (long played = 1; streaming; played++) {
        while (transfers.size() < (transmit ? IN_FLIGHT : 1)) {
            transfers.emplace_back(BUFFER_BYTES);
            Transfer next{&rate, transfers.back().data(), BUFFER_BYTES, BUFFER_BYTES, context, context};
            callback(&next);
        }
        const std::chrono::duration<double> due(played * (BUFFER_BYTES / 2) / rate);
        std::this_thread::sleep_until(start + due);
        const auto& oldest = transfers.front();
        if (air && streaming && std::any_of(oldest.begin(), oldest.end(), [](int x) { return x; })) {
            fwrite(oldest.data(), 1, BUFFER_BYTES, air);
            fflush(air);
        }
        transfers.pop_front();
    }
    if (air) fclose(air);
}

static int start(Callback callback, void* context, bool transmit) {
    streaming = true;
    streamer = std::thread(stream, callback, context, transmit);
    return note("started", 1);
}

static int stop() {
    streaming = false;
    if (streamer.joinable()) streamer.join();
    return 0;
}

extern "C" {
int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
DeviceList* hackrf_device_list() {
    static DeviceList list{nullptr, nullptr, nullptr, 1, nullptr, 1};
    return &list;
}
void hackrf_device_list_free(DeviceList*) {}
int hackrf_device_list_open(DeviceList*, int, void** device) { return *device = &rate, 0; }
int hackrf_open_by_serial(const char*, void** device) { return *device = &rate, 0; }
int hackrf_close(void*) { return stop(); }
int hackrf_board_id_read(void*, uint8_t* id) { return *id = 2, 0; }
int hackrf_version_string_read(void*, char* text, uint8_t) { return strcpy(text, "test"), 0; }
int hackrf_board_partid_serialno_read(void*, uint32_t* words) { return std::fill_n(words, 6, 1), 0; }
int hackrf_si5351c_read(void*, uint16_t, uint16_t* value) { return *value = 0x51, 0; }

int hackrf_set_sample_rate(void*, double value) { return note("rate", rate = value); }
int hackrf_set_freq(void*, uint64_t value) { return note("centre", value); }
int hackrf_set_baseband_filter_bandwidth(void*, uint32_t value) { return note("bandwidth", value); }
int hackrf_set_amp_enable(void*, uint8_t on) { return note("amp", on); }
int hackrf_set_antenna_enable(void*, uint8_t on) { return note("bias", on); }
int hackrf_set_lna_gain(void*, uint32_t gain) { return note("lna", gain); }
int hackrf_set_vga_gain(void*, uint32_t gain) { return note("vga", gain); }
int hackrf_set_txvga_gain(void*, uint32_t gain) { return note("txvga", gain); }

int hackrf_start_tx(void*, Callback callback, void* self) { return start(callback, self, true); }
int hackrf_start_rx(void*, Callback callback, void* self) { return start(callback, self, false); }
int hackrf_stop_tx(void*) { return stop(); }
int hackrf_stop_rx(void*) { return stop(); }
int hackrf_is_streaming(void*) { return streaming; }
}
