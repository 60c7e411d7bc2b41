"""Seeded chunks: the same result on any workers, after an interruption, and with fair intervals."""

import signal
import socket
import subprocess
import time
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.stats
from commands import OFDM_IM, started
from gnuradio.ofdm_im import IndexModulation
from gnuradio.ofdm_im.study import executors
from gnuradio.ofdm_im.study.checkpoints import Checkpoints
from gnuradio.ofdm_im.study.papr.candidates import RandomSets
from gnuradio.ofdm_im.study.papr.peaks import PeakExperiment
from gnuradio.ofdm_im.study.runner import Runner
from gnuradio.ofdm_im.study.statistics import Tally
from study_commands import local_cluster, run, study

CCDF = "--candidates", 4, "--trials", "2e4"


@dataclass(frozen=True)
class Bursts:
    """Events at a rate of 0.1, which come in eights."""

    batch: int = 16
    batches_per_chunk: int = 2

    def __call__(self, rng, trials):
        return np.array([8.0 * rng.binomial(trials, 0.1)])


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    study("ccdf", folder, *CCDF)
    return (folder / "ccdf.csv").read_bytes()


def test_the_result_depends_on_the_seed_and_not_on_the_workers(tmp_path, alone):
    run("ccdf", *CCDF, "--workers", 2, "--out", tmp_path)
    assert (tmp_path / "ccdf.csv").read_bytes() == alone
    study("ccdf", tmp_path, *CCDF, "--seed", 1)
    assert (tmp_path / "ccdf.csv").read_bytes() != alone


def test_a_dask_cluster_gives_the_same_result(tmp_path, alone):
    with local_cluster() as cluster:
        run("ccdf", *CCDF, "--scheduler", cluster.scheduler_address, "--out", tmp_path)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 2
    assert (tmp_path / "ccdf.csv").read_bytes() == alone


def test_a_scheduler_that_does_not_answer_is_reported(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_PATIENCE", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        printed = run("ccdf", "--scheduler", address, "--out", tmp_path, status=1)
    assert f"no Dask scheduler answers at {address}" in printed


@pytest.mark.parametrize(
    ("address", "message"), [("127.0.0.1", "HOST:8786"), ("tls://127.0.0.1:1", "certificates")]
)
def test_an_address_that_cannot_work_is_refused_before_connecting(tmp_path, address, message):
    pytest.importorskip("distributed")
    assert message in run("ccdf", "--scheduler", address, "--out", tmp_path, status=2)


def test_a_run_resumes_from_its_finished_chunks_and_redoes_a_damaged_one(tmp_path):
    def stop_halfway(done, total):
        if done >= total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Runner(checkpoints=Checkpoints(tmp_path), progress=stop_halfway).run([Bursts()], 3200)
    kept = list(tmp_path.iterdir())
    assert 50 <= len(kept) < 100
    kept[0].write_bytes(kept[0].read_bytes()[:100])
    checkpoints = Checkpoints(tmp_path)
    (resumed,) = Runner(checkpoints=checkpoints).run([Bursts()], 3200)
    assert checkpoints.reused == len(kept) - 1
    assert resumed == Runner().run([Bursts()], 3200)[0]


def test_chunks_of_other_settings_are_never_reused(tmp_path):
    checkpoints, im = Checkpoints(tmp_path), IndexModulation(4, 2, 2)
    variants = [
        PeakExperiment(im, RandomSets(2)),
        PeakExperiment(im, RandomSets(2, "binary")),
        PeakExperiment(im, RandomSets(2), oversampling=2),
        PeakExperiment(im, RandomSets(2).draw(im, 1)),
        PeakExperiment(im, RandomSets(2).draw(im, 2)),
        PeakExperiment(IndexModulation(4, 2, 2, 16), RandomSets(2)),
        PeakExperiment(IndexModulation(4, 2, 2, 4, [[0, 1], [2, 3]]), RandomSets(2)),
    ]
    for experiment in variants:
        Runner(checkpoints=checkpoints).run([experiment], 20)
    assert checkpoints.reused == 0
    Runner(checkpoints=checkpoints).run(variants, 20)
    assert checkpoints.reused == len(variants)


def test_a_signal_ends_a_command_and_leaves_its_chunks(tmp_path):
    command = *OFDM_IM, "ccdf", "--trials", "1e10", "--workers", 2, "--out", tmp_path
    with started(*command, stdin=subprocess.DEVNULL) as process:
        while not any(tmp_path.glob(".chunks/*.npz")):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=100)[1].decode()  # the workers hold the pipe too
    assert process.returncode == 128 + signal.SIGTERM
    assert "Traceback" not in errors
    assert Checkpoints(tmp_path / ".chunks").load(next(tmp_path.glob(".chunks/*.npz")).stem)


@pytest.mark.parametrize("hits", [0, 3, 500, 1000])
def test_the_interval_of_independent_trials_is_clopper_and_pearsons(hits):
    share = Tally.of_batch([hits], 1000).share()
    exact = scipy.stats.binomtest(hits, 1000).proportion_ci(method="exact")
    assert np.allclose([share.low[0], share.high[0]], [exact.low, exact.high])


def test_intervals_hold_the_truth_19_times_in_20_when_events_come_in_bursts():
    tallies = [Runner(seed).run([Bursts()], 480)[0] for seed in range(300)]
    for truth, estimates in (
        (0.1, [t.share(8) for t in tallies]),
        (0.8, [t.mean() for t in tallies]),
    ):
        assert 0.9 < np.mean([low < truth < high for _, low, high in estimates]) < 0.985
