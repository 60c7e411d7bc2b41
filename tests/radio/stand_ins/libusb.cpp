// A USB bus with one USRP B210 on it, under the real UHD. See common.h and b210.h.
// $UHD_IMAGES_DIR must hold a firmware and an FPGA image that are each the one letter "x".
#include <condition_variable>
#include <mutex>

#include "b210.h"

// Never destroyed, as UHD's threads may outlive the program's static objects.
static B210& radio = *new B210;
static std::mutex& mutex = *new std::mutex;
static std::condition_variable& changed = *new std::condition_variable;

// The library's handles are opaque, so any address will do.
template <class Handle> static Handle* handle() { return reinterpret_cast<Handle*>(&radio); }

// What the board's USB controller answers.
static void answer_request(uint8_t request, uint16_t index, unsigned char* data) {
    enum { VERSION = 0x15, IMAGE_HASH = 0x1d, USB_SPEED = 0x80, STATE = 0x83, EEPROM = 0xbb };
    const uint32_t image_hash = 'x' + 0x9e3779b9, eeprom_signature = 0xB2145943;
    const int RUNNING = 4, REVISION = 4, PRODUCT_B210 = 2, SERIAL_AT = 27;
    if (request == VERSION) data[0] = 8;
    if (request == IMAGE_HASH) memcpy(data, &image_hash, 4);  // so that UHD loads no image
    if (request == USB_SPEED) data[0] = 3;
    if (request == STATE) data[0] = RUNNING;
    if (request == EEPROM && !index) memcpy(data, &eeprom_signature, 4);
    if (request == EEPROM && index) {
        data[0] = REVISION;
        data[2] = PRODUCT_B210;
        memcpy(data + SERIAL_AT, "STANDIN", 7);
    }
}

extern "C" {
int libusb_init(libusb_context** context) {
    if (context) *context = handle<libusb_context>();
    return 0;
}
void libusb_exit(libusb_context*) {}
int libusb_set_option(libusb_context*, libusb_option, ...) { return 0; }

ssize_t libusb_get_device_list(libusb_context*, libusb_device*** list) {
    static libusb_device* devices[] = {handle<libusb_device>(), nullptr};
    *list = devices;
    return 1;
}
void libusb_free_device_list(libusb_device**, int) {}
void libusb_unref_device(libusb_device*) {}
int libusb_get_device_descriptor(libusb_device*, libusb_device_descriptor* descriptor) {
    *descriptor = {.idVendor = 0x2500, .idProduct = 0x20, .iManufacturer = 1, .iProduct = 2, .iSerialNumber = 3};
    return 0;
}
int libusb_get_string_descriptor_ascii(libusb_device_handle*, uint8_t index, unsigned char* text, int room) {
    const char* strings[] = {"", "Ettus Research LLC", "USRP B200", "STANDIN"};
    return snprintf(reinterpret_cast<char*>(text), room, "%s", strings[index]);
}

int libusb_open(libusb_device*, libusb_device_handle** opened) {
    *opened = handle<libusb_device_handle>();
    return 0;
}
void libusb_close(libusb_device_handle*) {}
int libusb_claim_interface(libusb_device_handle*, int) { return 0; }
int libusb_release_interface(libusb_device_handle*, int) { return 0; }
int libusb_clear_halt(libusb_device_handle*, unsigned char) { return 0; }
int libusb_reset_device(libusb_device_handle*) { return 0; }

// UHD uses it only to empty the endpoints when it starts.
int libusb_bulk_transfer(libusb_device_handle*, unsigned char, unsigned char*, int, int*, unsigned) {
    return LIBUSB_ERROR_TIMEOUT;
}
int libusb_control_transfer(libusb_device_handle*, uint8_t type, uint8_t request, uint16_t, uint16_t index,
                            unsigned char* data, uint16_t length, unsigned) {
    if (type & LIBUSB_ENDPOINT_IN) {
        memset(data, 0, length);
        answer_request(request, index, data);
    }
    return length;
}

libusb_transfer* libusb_alloc_transfer(int) {
    return static_cast<libusb_transfer*>(calloc(1, sizeof(libusb_transfer)));
}
void libusb_free_transfer(libusb_transfer* transfer) {
    const std::lock_guard lock(mutex);
    std::erase(radio.completed, transfer);
}
int libusb_submit_transfer(libusb_transfer* transfer) {
    const std::lock_guard lock(mutex);
    if (radio.cable.is_unplugged()) return LIBUSB_ERROR_NO_DEVICE;
    radio.submit(transfer);
    changed.notify_all();
    return 0;
}
int libusb_cancel_transfer(libusb_transfer* transfer) {
    const std::lock_guard lock(mutex);
    changed.notify_all();
    return radio.cancel(transfer) ? 0 : LIBUSB_ERROR_NOT_FOUND;
}

// A thread of UHD calls this all the time, and so the radio runs in that thread.
int libusb_handle_events_timeout(libusb_context*, timeval*) {
    std::unique_lock lock(mutex);
    const double next = radio.step();
    if (radio.completed.empty()) {
        changed.wait_for(lock, std::chrono::duration<double>(next - now()));
        radio.step();
    }
    while (radio.completed.size()) {
        libusb_transfer* transfer = radio.completed.front();
        radio.completed.pop_front();
        lock.unlock();
        transfer->callback(transfer);
        lock.lock();
    }
    return 0;
}
}
