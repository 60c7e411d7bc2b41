"""Two stations keep their promises over a channel that loses, delays and collides."""

import tracemalloc

import pytest
import stations
from gnuradio.ofdm_im.station import frames
from gnuradio.ofdm_im.station.delivery import WINDOW, Incoming, Outgoing
from gnuradio.ofdm_im.station.frames import OFFSETS, Frame
from hypothesis import given, settings
from hypothesis import strategies as st
from stations import Air


def numbered(count, size=1400):
    return [i.to_bytes(4, "big").ljust(size, b".") for i in range(count)]


class Source:
    """Offers payloads to a station for as long as it takes them."""

    def __init__(self, air, name, payloads):
        self.air, self.name, self.payloads, self.taken = air, name, payloads, 0

    def __call__(self):
        while self.taken < len(self.payloads):
            if not self.air.send(self.name, self.payloads[self.taken]):
                return
            self.taken += 1


@settings(max_examples=25)
@given(
    sizes=st.lists(st.lists(st.integers(1, 4095), max_size=30), min_size=2, max_size=2),
    latency=st.sampled_from([0.002, 0.005, 0.06, 0.3]),
    loss=st.sampled_from([0, 0.1, 0.3]),
    snr_db=st.floats(0, 25),
    seed=st.integers(0, 2**32),
)
def test_each_payload_arrives_once_and_in_order(sizes, latency, loss, snr_db, seed):
    air = Air(snr_db, latency, loss=loss * (latency < 0.1), seed=seed, step=max(0.004, latency / 9))
    sent = [[air.rng.randbytes(size) for size in each] for each in sizes]
    sources = [Source(air, name, payloads) for name, payloads in zip("ab", sent, strict=True)]
    while air.now < 60 and [air.arrived["b"], air.arrived["a"]] != sent:
        air.run(1, lambda: [source() for source in sources])
    air.run(1)
    assert [air.arrived["b"], air.arrived["a"]] == sent


@pytest.mark.parametrize("latency", [0.002, 0.06, 0.3])
def test_the_round_trip_is_learnt_and_then_nothing_is_sent_twice(latency):
    air = Air(latency=latency, step=0.004)
    air.run(10)
    assert air.status("a")["round_trip"] == pytest.approx(4 * latency, abs=0.01)
    air.run(10, Source(air, "a", numbered(300)))
    assert (air.arrived["b"], air.status("a")["resends"]) == (numbered(300), 0)


@pytest.mark.parametrize("latency", [0.005, 0.06, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_an_outage_of_ten_seconds_loses_nothing(latency, seed):
    air = Air(5, latency, seed=seed, step=0.01)
    source = Source(air, "a", numbered(600))
    for air.loss, seconds in [(0, 4 + seed / 7), (1, 10), (0, 25)]:
        air.run(seconds, source)
    assert air.arrived["b"] == numbered(600)


@pytest.mark.parametrize("latency", [0.06, 0.3])
@pytest.mark.parametrize("is_connected", [False, True])
def test_nor_does_it_when_both_call(latency, is_connected):
    for seed in range(15):
        air = Air(0, latency, seed=seed, step=0.01)
        air.run(6 * is_connected)
        air.send("a", b"x"), air.send("b", b"y")
        for air.loss, seconds in [(1, 10), (0, 12)]:
            air.run(seconds)
        assert (air.arrived["b"], air.arrived["a"]) == ([b"x"], [b"y"])


def test_a_longer_outage_drops_and_counts_and_the_link_goes_on():
    air = Air(step=0.01)
    air.run(1)
    air.loss = 1
    assert air.send("a", b"too early")
    air.run(12)
    assert (air.status("a")["dropped"], air.status("a")["connected"]) == (1, False)
    air.loss = 0
    air.send("a", b"in time")
    air.run(1)
    assert air.arrived["b"] == [b"in time"]


def test_an_outage_of_one_direction_is_one_too():
    air = Air(step=0.01)
    air.run(1)
    air.b.hear = lambda *_: None
    air.send("a", b"unheard")
    air.run(12, lambda: air.send("b", b"anyone?"))
    assert (air.status("a")["dropped"], air.status("a")["connected"]) == (1, False)


def test_of_two_calls_that_cross_one_is_answered_at_once():
    delivered = 0
    for seed in range(20):
        air = Air(latency=0.3, seed=seed, step=0.01)
        air.send("a", b"x"), air.send("b", b"y")
        air.run(5)
        delivered += bool(air.arrived["a"] and air.arrived["b"])
    assert delivered >= 16


def test_a_flow_of_small_payloads_leaves_room_for_a_large_one():
    air, large = Air(5, step=0.004), bytes(65_535)
    sources = Source(air, "a", [large]), Source(air, "a", numbered(10_000))
    air.run(1, sources[1])
    air.run(3, lambda: [source() for source in sources])
    assert large in air.arrived["b"]


def test_a_station_of_the_same_name_counts_as_foreign():
    air = Air(step=0.01)
    air.b.name = "a"
    air.run(3)
    assert (air.status("a")["foreign_frames"] > 0, air.status("a")["peer"]) == (True, None)


@pytest.mark.parametrize("restarted", "ab")
@pytest.mark.parametrize("seed", range(3))
def test_either_may_restart(restarted, seed):
    air = Air(5, loss=0.1, seed=seed, step=0.004)
    source = Source(air, "a", numbered(300))
    air.run(1 + seed / 7, source)
    before, taken, acknowledged = len(air.arrived["b"]), source.taken, air.status("a")["delivered"]
    air.start(restarted)
    air.run(9, source)
    first = taken if restarted == "a" else acknowledged
    assert 0 < before < taken
    assert air.arrived["b"][first - 300 :] == numbered(300)[first:]
    if restarted == "a":
        assert air.arrived["b"] == sorted(set(air.arrived["b"]))


@pytest.mark.parametrize("snr_db", [0, 24])
def test_a_full_queue_empties_within_a_second(snr_db):
    air = Air(snr_db, step=0.004)
    source = Source(air, "a", numbered(10_000))
    air.run(2, source)
    air.run(1)
    assert len(air.arrived["b"]) == source.taken


@pytest.mark.parametrize("loss", [0, 1])
def test_an_idle_link_is_silent_but_for_its_names(loss):
    air = Air(loss=loss, step=0.01)
    air.start("a", identify=2)
    air.run(10)
    assert max(air.busy.values()) < 0.01 * 10
    before = [air.status(name)["frames_sent"] for name in "ab"]
    air.run(19.7)
    assert [air.status(name)["frames_sent"] for name in "ab"] == [before[0] + 10, before[1]]


def test_the_mode_follows_the_snr_in_each_direction():
    air = Air(24, step=0.004)
    source = Source(air, "a", numbered(10_000))
    for air.snr_db, mode in [(24, "256-QAM LDPC 5/6"), (-2, "BPSK"), (10.3, "16-QAM LDPC 3/4")]:
        air.run(6, source)
        assert mode in air.status("a")["mode"]
    assert air.arrived["b"] == numbered(len(air.arrived["b"]))


def test_answers_that_are_no_longer_heard_take_the_hardest_drive(monkeypatch):
    gentler = [rung._replace(backoff_db=5.0) for rung in stations.LADDER[1:]]
    monkeypatch.setattr(stations, "LADDER", [stations.LADDER[0], *gentler])
    air = Air(24, step=0.004)
    for air.snr_db in (24, -2):
        air.send("a", b"hello")
        air.run(3)
    assert air.status("a")["delivered"] == 2


def test_losses_correct_an_snr_that_promises_too_much():
    air = Air(10, step=0.004)
    hear = air.b.hear
    air.b.hear = lambda payload, start, end, snr_db: hear(payload, start, end, snr_db + 6)
    air.run(8, Source(air, "a", numbered(10_000)))
    assert len(air.arrived["b"]) > 400


def test_a_third_station_gets_nothing_and_gives_nothing():
    air = Air(step=0.004)
    air.run(1)
    air.start("c")
    sources = Source(air, "a", numbered(200)), Source(air, "c", [b"third"] * 9)
    air.run(8, lambda: [source() for source in sources])
    assert air.arrived == {"a": [], "b": numbered(200), "c": []}
    assert air.status("b")["foreign_frames"] > 0


def test_a_channel_that_is_never_free_delays_but_does_not_silence():
    air = Air(step=0.004)
    air.run(1)
    air.send("a", b"in spite of it")
    air.run(1, lambda: air.a.turns.sense(air.now + 0.01))
    assert not air.arrived["b"]
    air.run(1.2, lambda: air.a.turns.sense(air.now + 0.01))
    assert air.arrived["b"]


places = st.integers(0, OFFSETS - 1)
any_frame = st.builds(
    Frame,
    name=st.text(st.characters(categories=["L", "N"]), min_size=1, max_size=8),
    run=places,
    turn=st.integers(0, 255),
    asks=st.booleans(),
    left_ms=st.integers(0, 65_535),
    report=st.builds(frames.Report, st.sampled_from([-99.0, 0.0, 50.0]), st.just(-8.0)),
    acknowledged=places,
    spans=st.lists(st.tuples(places, places), max_size=8).map(tuple),
    base=places,
    offset=places,
    data=st.binary(max_size=99),
    **{name: st.just(0) for name in ("to", "their_run", "their_turn", "backoff_db")},
)


@given(any_frame)
def test_a_frame_is_read_as_it_was_written(frame):
    assert frames.parse(frame.pack()) == frame


@settings(max_examples=25)
@given(st.lists(any_frame, max_size=5), st.lists(st.binary(max_size=60), max_size=5))
def test_the_link_outlives_false_frames_in_its_peers_name(false, garbage):
    air = Air(step=0.01)
    air.run(1)
    forged = [f._replace(name="a", run=air.a._run, their_run=air.b._run).pack() for f in false]
    for payload in [*forged, *(b"\xb1" + each for each in garbage)]:
        air.b.hear(payload, air.now - 0.001, air.now, 20.0)
    for _ in range(4):
        air.send("a", b"still here")
        air.run(3)
    assert air.arrived["b"][-1] == b"still here"


def test_no_frames_make_a_receiver_hold_more_than_its_window(rng):
    incoming = Incoming()
    tracemalloc.start()
    for i in range(1500):
        incoming.add(0, 4000 * i, (b"\0\x26" + bytes(38)) * 100)
        incoming.add(0, 4000 * i + int(rng.integers(9000, 2 * WINDOW)), b"x")
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2.5 * WINDOW


def test_no_acknowledgement_makes_a_sender_hold_more_than_its_window():
    air = Air(step=0.01)
    air.run(1)
    base = air.a._outgoing.base
    false = Frame("b", air.b._run, their_run=air.a._run, their_turn=air.a.turns.number)
    false = false._replace(acknowledged=base, spans=((base, base + OFFSETS // 4),))
    air.a.hear(false.pack(), air.now - 0.001, air.now, 20.0)
    for _ in range(100):
        air.send("a", bytes(60_000))
    assert WINDOW / 2 < air.status("a")["queued_bytes"] <= WINDOW


def test_a_stream_passes_the_place_where_its_offsets_wrap():
    outgoing, incoming = Outgoing(OFFSETS - 5), Incoming()
    incoming.restart(OFFSETS - 5)
    for payload in (b"across", b"beyond"):
        outgoing.add(payload, 0)
        [span] = outgoing.missing()
        incoming.add(outgoing.base % OFFSETS, span[0] % OFFSETS, outgoing.take(*span)[0])
        assert outgoing.acknowledge(incoming.state()[0] % OFFSETS, [])
    assert (incoming.take(), len(outgoing)) == ([b"across", b"beyond"], 0)
