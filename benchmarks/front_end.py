"""The front end: its speed beside stock resamplers, and what it costs in sensitivity and PAPR."""

import numpy as np
from common import frames_of, medians, payloads, per_second, run_parts, table
from gnuradio import blocks, gr, ofdm_im
from gnuradio import filter as filters
from gnuradio.ofdm_im import FRAME_POWER, FrontEnd, Link, demodulate, stream_papr_db
from gnuradio.ofdm_im.dsp import channel

RATE, RADIO_RATE, SHIFT = 2e6, 8e6, 1.2e6
SECONDS = 2  # of air in one run of a flowgraph


def stream_of(link: Link, size: int, count: int) -> np.ndarray:
    return np.concatenate([np.pad(frame, 80) for frame in frames_of(link, payloads(size, count))])


def stock_filter(gain: float) -> list[float]:
    """As sharp as ours: flat to 0.445 of the link's rate, and 80 dB down from 0.555."""
    return filters.firdes.low_pass_2(gain, RADIO_RATE, RATE / 2, 0.11 * RATE, 80)


def speed() -> None:
    size, turn = 500, 2 * np.pi * SHIFT / RADIO_RATE
    count = int(SECONDS * RATE / Link().frame_samples(size))
    air = FrontEnd(RATE, RADIO_RATE, SHIFT).up(stream_of(Link(), size, 20))

    def sending(*front_end: object) -> float:
        top, sender = gr.top_block(), ofdm_im.transmitter()
        for payload in payloads(size, count):
            sender.send(payload)
        sender.finish()
        top.connect(sender, *front_end, blocks.null_sink(8))
        return per_second(SECONDS, top.run)

    def receiving(*front_end: object) -> float:
        top, receiver = gr.top_block(), ofdm_im.receiver()
        head = blocks.head(8, int(SECONDS * RADIO_RATE))
        top.connect(blocks.vector_source_c(air, True), head, *front_end, receiver)
        result = per_second(SECONDS, top.run)
        assert receiver.counters.packets > 0.95 * count
        return result

    def stock_up() -> tuple[object, object]:
        return filters.interp_fir_filter_ccf(4, stock_filter(4)), blocks.rotator_cc(turn)

    def stock_down() -> object:
        return filters.freq_xlating_fir_filter_ccf(4, stock_filter(1), SHIFT, RADIO_RATE)

    up = medians(
        3,
        lambda: sending(ofdm_im.upconverter(RATE, RADIO_RATE, SHIFT)),
        lambda: sending(*stock_up()),
    )
    down = medians(
        3,
        lambda: receiving(ofdm_im.downconverter(RATE, RADIO_RATE, SHIFT)),
        lambda: receiving(stock_down()),
    )
    table(
        "A whole flowgraph for a 2 MS/s link at 8 MS/s, in multiples of real time",
        ["way", "our front end", "stock filters", "ratio"],
        [(way, *pair, pair[0] / pair[1]) for way, pair in [("sending", up), ("receiving", down)]],
    )


def snr_for_a_tenth_lost(link: Link, front_end: FrontEnd, snrs_db: np.ndarray, count: int) -> float:
    """The noise is added at the radio's rate, and is the same in the link's band at every ratio."""
    clean, ratio = stream_of(link, 100, count), front_end.radio_rate / front_end.rate
    air, noise = front_end.up(clean), channel.gaussian(np.random.default_rng(0), len(clean))
    # Reusing one noise in the band takes most of the chance out of a comparison.
    white = channel.gaussian(np.random.default_rng(1), len(air))
    spectrum = np.fft.fft(white, norm="ortho")
    bins = np.fft.fftfreq(len(clean), 1 / len(clean)).astype(int)
    spectrum[bins] = np.fft.fft(noise, norm="ortho")
    wide = channel.shift_frequency(
        np.fft.ifft(spectrum, norm="ortho"), front_end.shift / front_end.radio_rate
    )
    signal, heard_noise = front_end.down(air), front_end.down(wide * (ratio * FRAME_POWER) ** 0.5)
    losses = [
        1 - len(demodulate(signal + heard_noise * np.float32(10 ** (-snr / 20)), link)) / count
        for snr in snrs_db
    ]
    return float(np.interp(-np.log(0.1), -np.log(np.maximum(losses, 0.5 / count)), snrs_db))


def cost() -> None:
    fast, frames = Link(k=4, order=64, rate="3/4"), stream_of(Link(), 4000, 20)

    def row(ratio: float, shift: float) -> tuple[object, ...]:
        front_end = FrontEnd(1, ratio, shift)
        figures = (
            snr_for_a_tenth_lost(Link(), front_end, np.arange(0.6, 2.3, 0.4), 1000),
            snr_for_a_tenth_lost(fast, front_end, np.arange(15.5, 17.6, 0.5), 1000),
            stream_papr_db(FrontEnd(1, ratio).up(frames), stretch=round(80 * ratio)),
        )
        return (f"{ratio:g}", f"{shift:g}", *(f"{figure:.2f}" for figure in figures))

    table(
        "SNR for 10% loss of 100-byte packets through both front ends, and stream PAPR, in dB",
        ["ratio", "shift, link rates", "default mode", "64-QAM 3/4", "stream PAPR"],
        (row(*case) for case in [(1, 0), (1.013, 0), (4, 0.6)]),
    )


def purity() -> None:
    frames = stream_of(Link(), 100, 200)

    def row(ratio: float) -> tuple[float, float, float]:
        front_end = FrontEnd(1, ratio)
        power = np.abs(np.fft.fft(air := front_end.up(frames))) ** 2
        outside = power[np.abs(np.fft.fftfreq(len(air), 1 / ratio)) > 0.555].sum() / power.sum()
        evm_db = np.mean([packet.evm_db for packet in demodulate(front_end.down(air))])
        return ratio, float(evm_db), float(10 * np.log10(outside))

    table(
        "Without noise, in dB",
        ["ratio", "EVM through both front ends", "power beyond 0.555 link rates"],
        map(row, [4.0, 4.013, 25.0]),
    )


if __name__ == "__main__":
    run_parts(__doc__, [speed, cost, purity])
