import numpy as np
import pytest
from gnuradio.ofdm_im.fec.codes import CODE_RATES, payload_code, payload_symbols
from gnuradio.ofdm_im.fec.coding import protect
from gnuradio.ofdm_im.fec.ldpc_graph import lifted_graph
from hypothesis import given
from hypothesis import strategies as st

CODED = [(code, rate) for code, rates in CODE_RATES.items() for rate in rates if rate != "none"]


@given(st.binary(min_size=8, max_size=300), st.sampled_from(CODED), st.integers(9, 99))
def test_the_decoder_and_its_shortcut_undo_each_code(payload, coding, bits_per_symbol):
    code, message = payload_code(len(payload), *coding, bits_per_symbol), protect(payload)
    soft = 5 - 10 * code.encode(message).astype(np.float32)
    word = np.full((1, code.word_size), 2, np.uint8)
    word[0, code.places] = soft < 0
    assert np.array_equal(code.messages_of(word)[0], message)
    soft[soft.size // 2] *= -0.5
    decoder = code.decoder()
    assert np.array_equal(decoder.decode(soft), message)
    assert decoder.extrinsic(1.0)[0][soft.size // 2] * soft[soft.size // 2] < 0


def parity_checks(rate, size):
    graph = lifted_graph(rate, size)
    rows = np.repeat(np.arange(len(graph.row_starts) - 1), np.diff(graph.row_starts))
    matrix = np.zeros((rows[-1] + 1, size, 24, size), np.float32)
    for row, column, shift in zip(rows, graph.columns, graph.shifts, strict=True):
        matrix[row, :, column] = np.roll(np.eye(size), shift, axis=1)
    return matrix.reshape(-1, 24 * size)


@pytest.mark.parametrize("rate", CODE_RATES["ldpc"])
@pytest.mark.parametrize("length", [1, 37, 150])
def test_ldpc_words_meet_every_parity_check(rng, rate, length):
    code = payload_code(length, "ldpc", rate, 72)
    word = np.zeros(24 * code.graph.size)
    word[code.places] = code.encode(protect(rng.bytes(length)))
    assert word.sum() > 0
    assert not np.any(parity_checks(rate, code.graph.size) @ word % 2)


@pytest.mark.parametrize("rate", CODE_RATES["ldpc"])
def test_no_two_ldpc_checks_share_two_bits_from_a_column_size_of_64(rate):
    for size in (64, 65, 97):
        checks = parity_checks(rate, size)
        assert np.triu(checks @ checks.T, 1).max() == 1


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4"])
def test_ldpc_never_makes_a_frame_longer(rate):
    for size in range(1, 4096):
        ldpc, convolutional = (payload_symbols(size, c, rate, 1) for c in ("ldpc", "convolutional"))
        assert ldpc <= convolutional
