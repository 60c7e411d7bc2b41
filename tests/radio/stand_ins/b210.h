// The FPGA of a USRP B210: its registers, its two channels, and the packets on its four endpoints.
//
// Its transmitter keeps bursts and their times, and reports acknowledgements, underruns and late
// packets. Its receivers hear $AIR_IN, some noise, and whatever it transmits meanwhile. In $AIR_OUT,
// pauses are cut short. Beside those of common.h, it obeys these variables:
//
//   B210_TX_SLACK=SECONDS   by which a packet may be late before it is an underrun (0)
//   B210_RX_SLACK=SECONDS   for which samples wait for the computer before they overflow (0.1)
//   B210_OVERFLOW=N         every N-th received packet is an overflow
//   B210_AMPLIFIER=LEVEL    it hears itself through `filtered` of true_amplifiers.py, driven to LEVEL
//   B210_LOSE=N             every N-th sent packet is lost, which is a sequence error
//   B210_TO=FILE, B210_FROM=FILE   the air to and from a B210 in another process
#pragma once
#include <libusb-1.0/libusb.h>

#include <deque>
#include <random>

#include "ad9361.h"

// A CHDR packet: flags, number and length; the stream's id; perhaps a time; and then the payload.
using Words = std::vector<uint32_t>;
const uint32_t CONTEXT = 1u << 31, HAS_TIME = 1 << 29, END_OF_BURST = 1 << 28;

class B210 {
    using Transfers = std::deque<libusb_transfer*>;
    enum Endpoint { TX_DATA = 0x02, COMMANDS = 0x04, RX_DATA = 0x86, REPLIES = 0x88 };
    enum StreamId { SECOND_COMMANDS = 0x20, BOARD_COMMANDS = 0x40, SECOND_TX_DATA = 0x60 };
    enum Register {
        SPI_CONTROL = 9, SPI_DATA = 10, TEST = 21, CODEC_IDLE = 22, READBACK = 32,
        RX_COMMAND = 96, RX_TIME_HIGH = 97, RX_TIME_LOW = 98, RX_PACKET_SAMPLES = 100, RX_STREAM_ID = 101,
        TIME_HIGH = 128, TIME_LOW = 129, TIME_SET = 130,
        RX_SHIFT = 144, RX_DIVISOR = 146, TX_SHIFT = 184, TX_DIVISOR = 186,
    };
    enum Event { NONE = 0, BURST_ACK = 1, UNDERRUN = 2, SEQUENCE_ERROR = 4, LATE = 8, RX_OVERFLOW = 8 };
    static const int BOARD = 2;               // its registers follow those of the two channels
    static const int FIFO = 16384;            // samples that the transmitter holds
    static const long LONGEST_PAUSE = 5000;   // samples, in $AIR_OUT
    static constexpr double PATH_SECONDS = 0.001;  // to another B210
    static constexpr float FULL_SCALE = 32767, NOISE = 1e-4f;

    struct Signal {
        double start;
        Samples samples;
    };
    struct Outgoing {
        libusb_transfer* transfer;
        double accepted_at;  // when the FIFO has room for it
        double rate, pause;  // the pause is the silence before it, in seconds
        Signal signal;
    };
    struct Receiver {
        bool is_on = false;
        double start = 0;
        uint64_t samples = 0;
        uint32_t sequence = 0;
    };

    Ad9361 chip;
    uint32_t registers[3][256] = {}, spi_answer = 0;
    double epoch = now();  // when the radio's time was 0
    Transfers awaiting_replies, awaiting_samples;
    std::deque<std::pair<double, Words>> events;  // and when each will happen
    std::deque<Words> replies;
    std::deque<Outgoing> outgoing;
    std::deque<Signal> on_air;
    Receiver receivers[2];
    int on_the_air = -1;  // the channel that sent first
    bool in_burst = false;
    double busy_until = 0;
    uint64_t tx_packets = 0, rx_packets = 0;
    std::minstd_rand random;
    Sample inputs[2], outputs[2];  // what the amplifier's two filters remember
    SharedAir to_other{"B210_TO"}, from_other{"B210_FROM"};

public:
    Cable cable;
    Transfers completed;

    void submit(libusb_transfer* transfer) {
        transfer->status = LIBUSB_TRANSFER_COMPLETED;
        transfer->actual_length = transfer->length;
        switch (transfer->endpoint) {
        case REPLIES: return awaiting_replies.push_back(transfer);
        case RX_DATA: return awaiting_samples.push_back(transfer);
        case TX_DATA: return queue_samples(transfer);
        case COMMANDS: obey(words(transfer)); return completed.push_back(transfer);
        }
    }

    // The samples of a cancelled transfer never reach the air.
    bool cancel(libusb_transfer* transfer) {
        const size_t found = std::erase(awaiting_replies, transfer) + std::erase(awaiting_samples, transfer) +
                             std::erase_if(outgoing, [&](auto& each) { return each.transfer == transfer; });
        if (found) fail(transfer, LIBUSB_TRANSFER_CANCELLED);
        return found;
    }

    // Does all that is due. Returns when to be called again.
    double step() {
        const double time = now(), idle = time + 0.05;
        if (cable.is_unplugged()) {
            for (auto& each : outgoing) fail(each.transfer, LIBUSB_TRANSFER_NO_DEVICE);
            for (auto* each : awaiting_replies) fail(each, LIBUSB_TRANSFER_NO_DEVICE);
            for (auto* each : awaiting_samples) fail(each, LIBUSB_TRANSFER_NO_DEVICE);
            outgoing.clear(), awaiting_replies.clear(), awaiting_samples.clear();
            return idle;
        }
        for (; outgoing.size() && outgoing[0].accepted_at <= time; outgoing.pop_front()) transmit(outgoing[0]);
        for (; events.size() && events[0].first <= time; events.pop_front()) replies.push_back(events[0].second);
        for (; replies.size() && awaiting_replies.size(); replies.pop_front()) fill(awaiting_replies, replies[0]);
        // The oldest packet goes first. If one channel filled every transfer, UHD would wait for ever.
        while (receive(packet_due(1) < packet_due(0), time)) {}
        return std::min({idle, packet_due(0), packet_due(1), events.size() ? events[0].first : idle,
                         outgoing.size() ? outgoing[0].accepted_at : idle});
    }

private:
    // ---- Packets, times and rates

    static const uint32_t* words(libusb_transfer* transfer) { return reinterpret_cast<uint32_t*>(transfer->buffer); }
    static const uint32_t* payload(const uint32_t* packet) { return packet + (packet[0] & HAS_TIME ? 4 : 2); }

    Words packet(uint32_t flags, uint32_t sequence, uint32_t stream, double time, const Words& payload) {
        const uint64_t count = ticks(time);
        const uint32_t bytes = 4 * (4 + payload.size());
        Words whole{flags | HAS_TIME | (sequence & 0xfff) << 16 | bytes, stream, uint32_t(count >> 32), uint32_t(count)};
        whole.insert(whole.end(), payload.begin(), payload.end());
        return whole;
    }

    void fill(Transfers& waiting, const Words& packet) {
        memcpy(waiting[0]->buffer, packet.data(), waiting[0]->actual_length = 4 * packet.size());
        completed.push_back(waiting[0]);
        waiting.pop_front();
    }

    void fail(libusb_transfer* transfer, libusb_transfer_status status) {
        transfer->status = status;
        transfer->actual_length = 0;
        completed.push_back(transfer);
    }

    uint64_t ticks(double time) { return llround((time - epoch) * chip.clock_rate()); }
    double seconds(uint64_t high, uint32_t low) { return (high << 32 | low) / chip.clock_rate(); }
    // The register holds the CIC filter's factor, and a bit for each half-band filter.
    static int divisor(uint32_t value) { return std::max(1u, value & 255) << ((value >> 8 & 1) + (value >> 9 & 1)); }
    double rate(int channel, Register which) { return chip.clock_rate() / divisor(registers[channel][which]); }
    double shift(int channel, Register which) { return int32_t(registers[channel][which]) / 0x1p32 * chip.clock_rate(); }

    // ---- Commands. Each writes a register, and is answered with the value that READBACK selects.

    void obey(const uint32_t* command) {
        const uint32_t stream = command[1], address = payload(command)[0] & 255, value = payload(command)[1];
        const int unit = stream == BOARD_COMMANDS ? BOARD : stream == SECOND_COMMANDS;
        uint32_t* own = registers[unit];
        own[address] = value;
        if (unit == BOARD && address == SPI_DATA && own[SPI_CONTROL] & 1) talk_to_chip(value);
        if (unit != BOARD && address == TIME_SET) epoch = now() - seconds(own[TIME_HIGH], own[TIME_LOW]);
        if (unit != BOARD && address == RX_TIME_LOW) switch_receiver(unit);
        const uint64_t answer = read_back(unit);
        replies.push_back(packet(CONTEXT, command[0] >> 16, stream << 16, now(), {uint32_t(answer >> 32), uint32_t(answer)}));
    }

    void talk_to_chip(uint32_t word) {
        const int address = word >> 16 & 0x3ff;
        if (word >> 31) chip.write(address, word >> 8);
        else spi_answer = chip.read(address);
    }

    uint64_t read_back(int unit) {
        const uint32_t* own = registers[unit];
        if (unit == BOARD) {
            switch (own[READBACK]) {
            case 0: return 0xACE0BA5E'00100000;  // the FPGA's signature, and its version of 16
            case 1: return spi_answer;
            case 2: return 0x283ull << 32;  // it has two channels, and no GPS
            default: return ~0ull;
            }
        }
        switch (own[READBACK]) {
        case 0: return own[TEST];
        case 3: return uint64_t(own[CODEC_IDLE]) << 32 | own[CODEC_IDLE];
        default: return ticks(now());
        }
    }

    // ---- Sending

    void queue_samples(libusb_transfer* transfer) {
        const uint32_t* sent = words(transfer);
        const int channel = sent[1] == SECOND_TX_DATA;
        const double time = now(), tx_rate = rate(channel, TX_DIVISOR);
        Signal signal{std::max(time, busy_until)};
        for (const uint32_t* word = payload(sent); word < sent + (sent[0] & 0xffff) / 4; word++) {
            signal.samples.push_back(Sample(int16_t(*word >> 16), int16_t(*word)) / FULL_SCALE);
        }
        cable.use();
        if (channel != (on_the_air = on_the_air < 0 ? channel : on_the_air)) {  // a second one goes nowhere
            const double accepted_at = outgoing.size() ? outgoing.back().accepted_at : time;
            return outgoing.push_back({transfer, accepted_at, tx_rate, 0, {}});
        }

        Event error = NONE;
        if (fmod(++tx_packets, option("B210_LOSE", INFINITY)) == 0) {
            error = SEQUENCE_ERROR;
        } else if (in_burst && time > busy_until + option("B210_TX_SLACK", 0)) {
            error = UNDERRUN;
        } else if (!in_burst && sent[0] & HAS_TIME) {
            const double wanted = epoch + seconds(sent[2], sent[3]);
            if (wanted < signal.start) error = LATE;
            else signal.start = wanted;
        }
        const double pause = in_burst ? 0 : signal.start - busy_until;
        const auto report = [&](Event event, double at) {
            events.push_back({at, packet(CONTEXT, 0, sent[1] << 16, at, {event, 0})});
        };
        if (error) {  // the FPGA discards the packet
            note("b210", "tx_error", error);
            report(error, signal.start);
            signal.samples.clear();
            in_burst = false;
        } else {
            if (!in_burst) note_burst(channel, signal.start);
            uint64_t index = llround((signal.start + PATH_SECONDS) * tx_rate);
            for (const Sample sample : signal.samples) to_other.put(index++, sample);
            busy_until = signal.start + signal.samples.size() / tx_rate;
            in_burst = !(sent[0] & END_OF_BURST);
            if (!in_burst) report(BURST_ACK, busy_until), note("b210", "tx_end", busy_until - epoch);
        }
        // While a burst waits for its time, the FIFO does not empty.
        const bool is_held = sent[0] & HAS_TIME && signal.start - time > FIFO / 2 / tx_rate && outgoing.size() > 7;
        outgoing.push_back({transfer, signal.start - (is_held ? 0 : FIFO / tx_rate), tx_rate, pause, signal});
    }

    void note_burst(int channel, double start) {
        note("b210", "tx_start", start - epoch);
        note("b210", "tx_channel", channel);
        note("b210", "tx_divisor", divisor(registers[channel][TX_DIVISOR]));
        note("b210", "tx_lo", chip.tx_lo());
        note("b210", "tx_centre", chip.tx_lo() + shift(channel, TX_SHIFT));
        note("b210", "tx_attenuation", chip.tx_attenuation_db(1 - channel));  // the board crosses them
    }

    void transmit(const Outgoing& each) {
        completed.push_back(each.transfer);
        if (each.signal.samples.empty()) return;
        send_to_air(Samples(lround(std::min<double>(LONGEST_PAUSE, each.pause * each.rate))));
        send_to_air(each.signal.samples);
        if (receivers[0].is_on || receivers[1].is_on) on_air.push_back(amplified(each.signal));
    }

    // A filter, a Rapp curve with AM/PM, another filter, and an attenuator.
    Signal amplified(Signal signal) {
        const float level = option("B210_AMPLIFIER", 0);
        if (!level) return signal;
        for (Sample& sample : signal.samples) {
            const Sample u = level * sample;
            const Sample v = Sample(0.9f, 0.03f) * u + Sample(0.16f, -0.07f) * inputs[0] + Sample(-0.06f, 0.04f) * inputs[1];
            const float power = std::norm(v);
            const Sample w = v * std::polar(powf(1 + power * power * power, -1 / 6.f), 0.25f * power / (1 + power));
            sample = 0.4f * (Sample(0.94f, -0.02f) * w + Sample(0.09f, 0.05f) * outputs[0] + Sample(-0.03f, -0.03f) * outputs[1]);
            inputs[1] = inputs[0], inputs[0] = u, outputs[1] = outputs[0], outputs[0] = w;
        }
        return signal;
    }

    // ---- Receiving

    void switch_receiver(int channel) {
        const uint32_t* own = registers[channel];
        const bool at_once = own[RX_COMMAND] >> 31, stop = own[RX_COMMAND] >> 28 & 1;
        Receiver& receiver = receivers[channel];
        receiver.is_on = !stop;
        receiver.samples = 0;
        receiver.start = at_once ? now() : epoch + seconds(own[RX_TIME_HIGH], own[RX_TIME_LOW]);
        if (stop) return;
        cable.use();
        note("b210", "rx_channel", channel);
        note("b210", "rx_lo", chip.rx_lo());
        note("b210", "rx_centre", chip.rx_lo() - shift(channel, RX_SHIFT));
    }

    // When the channel's next packet is full, if there is a transfer to put it in.
    double packet_due(int channel) {
        const Receiver& receiver = receivers[channel];
        if (!receiver.is_on || awaiting_samples.empty()) return INFINITY;
        return receiver.start + (receiver.samples + registers[channel][RX_PACKET_SAMPLES]) / rate(channel, RX_DIVISOR);
    }

    // Sends the channel's next packet if it is due, and returns whether it was.
    bool receive(int channel, double time) {
        if (packet_due(channel) > time) return false;
        Receiver& receiver = receivers[channel];
        const uint32_t stream = registers[channel][RX_STREAM_ID];
        const double rx_rate = rate(channel, RX_DIVISOR), start = receiver.start + receiver.samples / rx_rate;
        const bool is_forced = fmod(++rx_packets, option("B210_OVERFLOW", INFINITY)) == 0;
        if (is_forced || time - start > option("B210_RX_SLACK", 0.1)) {
            note("b210", "rx_overflow", start - epoch);
            fill(awaiting_samples, packet(CONTEXT, receiver.sequence, stream, start, {RX_OVERFLOW, 0}));
            receiver.is_on = false;  // until UHD starts it again
            return false;
        }
        Words samples;
        for (const Sample sample : heard(start, rx_rate, registers[channel][RX_PACKET_SAMPLES])) {
            const uint16_t i = quantised(sample.real(), FULL_SCALE), q = quantised(sample.imag(), FULL_SCALE);
            samples.push_back(uint32_t(i) << 16 | q);
        }
        receiver.samples += samples.size();
        fill(awaiting_samples, packet(0, receiver.sequence++, stream, start, samples));
        return true;
    }

    // What reaches an antenna from the time `start` on. A channel or an amplifier belongs here.
    Samples heard(double start, double rx_rate, long count) {
        Samples samples(count);
        std::uniform_real_distribution<float> noise(-NOISE, NOISE);
        const long first = std::abs(llround((start - cable.first_used) * rx_rate));
        for (long i = 0; i < count; i++) samples[i] = hear(first + i) + Sample(noise(random), noise(random));
        for (long i = 0; i < count; i++) samples[i] += from_other.get(llround(start * rx_rate) + i);
        while (on_air.size() && on_air[0].start < start - 1) on_air.pop_front();
        for (const Signal& own : on_air) {
            const long delay = llround((own.start - start) * rx_rate);
            const long end = std::min<long>(count, delay + own.samples.size());
            for (long i = std::max(0l, delay); i < end; i++) samples[i] += own.samples[i - delay];
        }
        return samples;
    }
};
