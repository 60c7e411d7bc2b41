import numpy as np
import pytest
import scipy.signal
from gnuradio.ofdm_im import CandidateSet, Link, demodulate, modulate, stream_papr_db
from hypothesis import given
from hypothesis import strategies as st

CODES = ["convolutional", "ldpc"]


@st.composite
def links(draw):
    layout, carriers = draw(st.sampled_from([("default", 48), ("paper", 64)]))
    n = draw(st.sampled_from([n for n in range(1, 65) if carriers % n == 0]))
    order, code = draw(st.sampled_from([2, 4, 16, 64, 256])), draw(st.sampled_from(CODES))
    rate = draw(st.sampled_from(["1/2", "2/3", "3/4", "5/6" if code == "ldpc" else "none"]))
    count = draw(st.sampled_from([1, 2, 7, 16, 64, 256]))
    k, oversampling = draw(st.integers(1, n)), draw(st.integers(1, 8))
    return Link(layout, n, k, order, rate, count, oversampling, code)


@given(links(), st.binary(min_size=1, max_size=300))
def test_the_receiver_follows_any_mode(link, payload):
    frame = modulate(payload, link)
    [packet] = demodulate(frame, Link(link.layout, candidates=link.candidates))
    assert (packet.payload, packet.mode) == (payload, link.mode)
    assert len(frame) == link.frame_samples(len(payload)) == packet.sample_count


@given(links())
def test_a_link_survives_being_stored(link):
    assert Link.from_dict(link.to_dict()) == link


def test_a_users_candidates_work_from_a_file(rng, tmp_path):
    CandidateSet.random(Link().modulation, 8, seed=9, phases="binary").save(tmp_path / "set.json")
    link, payload = Link(candidates=tmp_path / "set.json"), rng.bytes(200)
    assert [p.payload for p in demodulate(modulate(payload, link), link)] == [payload]
    assert demodulate(modulate(payload, link), Link(candidates=8)) == []


def test_100_bytes_take_at_most_2000_samples():
    assert len(modulate(bytes(100))) <= 2000


@pytest.mark.parametrize("count, limit", [(16, 7.1), (64, 6.6), (256, 6.0)])
def test_the_stream_papr_meets_its_target(rng, count, limit):
    link = Link(candidates=count)
    stream = np.concatenate([modulate(rng.bytes(100), link) for _ in range(800)])
    power = abs(scipy.signal.resample(stream, 4 * len(stream))) ** 2
    papr = 10 * np.log10(np.quantile(power.reshape(-1, 320).max(axis=1), 0.999) / power.mean())
    assert papr <= limit
    assert stream_papr_db(stream) == pytest.approx(papr, abs=0.02)


@pytest.mark.parametrize("fill", [b"\0", b"\xff", b"\x55"])
def test_a_monotonous_payload_has_ordinary_peaks(fill):
    assert stream_papr_db(modulate(fill * 4095), probability=0) < 7.7


def test_a_payload_that_undoes_the_scrambler_stays_within_full_scale():
    from gnuradio.ofdm_im.dsp.sequences import random_bytes

    link = Link(n=1, order=64, rate="none", candidates=1)
    assert 0.99 < abs(modulate(random_bytes(1, 4095), link)).max() <= 1


@pytest.mark.parametrize("payload", [b"", bytes(4096), "text", 5, [1, 2], np.zeros(4)])
def test_an_impossible_payload_is_named(payload):
    with pytest.raises(ValueError, match="payload"):
        modulate(payload)


@pytest.mark.parametrize(
    "name, value",
    [
        ("layout", "wide"),
        ("n", 5),
        ("k", 0),
        ("k", 5),
        ("order", 8),
        ("rate", "5/6"),
        ("candidates", 0),
        ("candidates", 257),
        ("candidates", "no-such-file.json"),
        ("candidates", CandidateSet(np.ones((2, 64)))),
        ("oversampling", 9),
    ],
)
def test_an_impossible_setting_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        Link(**{name: value})


def test_a_link_is_immutable():
    with pytest.raises(AttributeError):
        Link().k = 3
