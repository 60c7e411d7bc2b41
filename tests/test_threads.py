"""The second thread, and that it changes no result."""

import gc
import os
import pickle
import sys
import threading

import numpy as np
import pytest
from commands import call
from gnuradio.ofdm_im import (
    FRAME_POWER,
    CandidateSet,
    Demodulator,
    IndexModulation,
    Link,
    PeakReducer,
    modulate,
    reduce_peaks,
    threads,
)
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.link.modulator import Modulator
from gnuradio.ofdm_im.threads import SecondThread
from hypothesis import given
from hypothesis import strategies as st


@pytest.fixture
def tasks(monkeypatch):
    """Has every machine use a second thread, and lists what is given to it."""
    handed, start = [], SecondThread.start
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)

    def counted(self, task, *seconds, **named):
        if (wait := start(self, task, *seconds, **named)) is not task:
            handed.append(task)
        return wait

    monkeypatch.setattr(SecondThread, "start", counted)
    return handed


def test_the_two_calls_run_at_the_same_time(tasks):
    meeting = threading.Barrier(2, timeout=20)
    result = SecondThread().start(meeting.wait)
    assert {meeting.wait(), result()} == {0, 1}


def test_one_core_gets_no_thread(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)
    assert SecondThread().start(threading.get_ident)() == threading.get_ident()


def test_a_short_task_stays_on_the_callers_thread(tasks):
    assert SecondThread().start(threading.get_ident, seconds=1e-5)() == threading.get_ident()
    assert SecondThread().share(lambda piece: piece, 99, seconds=1e-4) == [slice(0, 99)]
    assert not tasks


@given(st.integers(0, 500), st.floats(0, 0.01), st.integers(1, 100))
def test_shared_work_is_all_done_once_and_returned_in_order(tasks, count, seconds, fewest):
    pieces = SecondThread().share(lambda piece: range(count)[piece], count, seconds, fewest)
    assert [item for piece in pieces for item in piece] == [*range(count)]
    assert len(pieces) == 1 or min(map(len, pieces)) >= fewest


def test_an_error_reaches_the_caller(tasks):
    with pytest.raises(ZeroDivisionError):
        SecondThread().start(lambda: 1 / 0)()


def test_the_thread_ends_with_its_owner_and_leaves_the_callers_cores_alone(tasks):
    cores = os.sched_getaffinity(0)
    thread = SecondThread().start(threading.current_thread)()
    gc.collect()
    thread.join(20)
    assert not thread.is_alive()
    assert os.sched_getaffinity(0) == cores


@pytest.mark.parametrize(
    "line",
    [
        "os.wait() if os.fork() else (signal.alarm(20), answer(), os._exit(0))",
        "threading.Thread(target=lambda: (threading.main_thread().join(), answer())).start()",
    ],
    ids=["in a fork", "after the main thread has ended"],
)
def test_work_goes_on_where_the_thread_is_gone(line):
    program = (
        "import os, signal, threading\n"
        "from gnuradio.ofdm_im.threads import SecondThread\n"
        "second = SecondThread()\n"
        "second.start(list)()\n"
        "answer = lambda: print(second.start(lambda: 6 * 7)(), flush=True)\n"
    )
    assert "42" in call(sys.executable, "-c", program + line).text


@pytest.mark.parametrize("link", [Link(), Link(n=16, k=8, code="ldpc"), Link(fft_size=256)])
def test_frames_made_on_two_threads_are_those_made_one_by_one(rng, tasks, link):
    payloads = [rng.bytes(400) for _ in range(21)]
    rows = np.empty((len(payloads), link.frame_samples(400)), np.complex64)
    Modulator(link).write(payloads, rows)
    assert tasks
    assert np.array_equal(rows, [modulate(payload, link) for payload in payloads])


@pytest.mark.parametrize(("groups", "oversampling"), [(4, 4), (256, 1)])
def test_a_selector_on_two_threads_gives_the_same_results_and_can_be_copied(
    rng, tasks, groups, oversampling
):
    im = IndexModulation(16, 2, groups)
    slm, blocks = CandidateSet.random(im, 4), im.random_blocks(rng, 20_001 // groups)
    alone = [slm.search(part, oversampling) for part in np.array_split(blocks, 20)]
    assert not tasks
    assert np.array_equal(slm.search(blocks, oversampling), np.hstack(alone))
    assert tasks
    copied = pickle.loads(pickle.dumps(slm.selector(oversampling)))
    assert np.array_equal(copied(blocks), np.hstack(alone))


def test_peaks_reduced_on_two_threads_are_those_reduced_on_one(rng, tasks):
    frames, stream = modulate(rng.bytes(3000)), PeakReducer().stream()
    tasks.clear()
    streamed = np.concatenate([stream.feed(frames), stream.flush()])
    assert tasks
    assert np.array_equal(streamed, reduce_peaks(frames))


def test_searching_ahead_changes_no_packet_counter_or_budget(rng, tasks):
    def burst(number):
        frame = modulate(rng.bytes(rng.choice([60] * 8 + [61, 700, 4095])))
        level = 0.06 if number % 40 > 33 else 1  # near the edge of hearing
        return np.pad(frame[: 900 if number % 23 == 0 else None] * level, (rng.integers(200), 0))

    x = channel.add_noise(np.concatenate([*map(burst, range(150))]), 26, FRAME_POWER, rng)
    x[120_000:140_000] += 0.2 * np.exp(0.7j * np.arange(20_000))
    ahead, in_step = Demodulator(), Demodulator()
    tasks.clear()
    packets = [p for part in np.array_split(x, 200) for p in in_step.feed(part)] + in_step.flush()
    assert not tasks
    assert ahead.feed(x) + ahead.flush() == packets
    assert len(tasks) > 5
    assert ahead.counters == in_step.counters
    assert vars(ahead._antennas[0]._budget) == vars(in_step._antennas[0]._budget)
    assert ahead.counters.packets > 100
    assert ahead.counters.bad_crcs > 5
