"""Runs experiments as seeded chunks on any `concurrent.futures` executor.

A batch's seed depends on the run's seed and the batch's number alone, and chunks are added up in
order. So the result is the same to the last bit, whoever computed which chunk, and when.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .. import checks
from ..arrays import Floats
from .checkpoints import Checkpoints, fingerprint
from .statistics import Tally

MOST_TRIALS = 10**12
_CHUNKS_A_WORKER = 4  # are under way at once, so that one slow chunk leaves no worker idle
_FEWEST_BATCHES = 20  # for a fair idea of the spread


class Experiment(Protocol):
    """A frozen dataclass, so that it can be sent to a worker and recognised after a restart."""

    @property
    def batch(self) -> int:
        """How many trials to run at once."""

    @property
    def batches_per_chunk(self) -> int:
        """How many batches are about a second of work."""

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """The sums, over `trials` new trials, of what is measured."""


class Chunk(NamedTuple):
    """Trials `start` up to `stop` of an experiment, in batches of `batch`."""

    seed: int
    start: int
    stop: int
    batch: int


def run_chunk(experiment: Experiment, chunk: Chunk) -> Tally:
    """What a worker does."""

    def run_batch(first: int) -> Tally:
        rng = np.random.default_rng([chunk.seed, first // chunk.batch])
        trials = min(chunk.batch, chunk.stop - first)
        return Tally.of_batch(experiment(rng, trials), trials)

    tallies = map(run_batch, range(chunk.start, chunk.stop, chunk.batch))
    return sum(tallies, next(tallies))


@dataclass(frozen=True)
class Runner:
    """Where chunks run and where they are kept. By default: in this thread, and nowhere."""

    seed: int = 0
    executor: Executor | None = None
    workers: int = 1  # how many chunks `executor` can run at once
    checkpoints: Checkpoints | None = None
    progress: Callable[[int, int], None] | None = None  # gets the trials done, and their total

    def run(self, experiments: Sequence[Experiment], trials: int) -> list[Tally]:
        """The tally of `trials` trials of each experiment. All of them see the same seeds."""
        trials = checks.whole("trials", trials, 1, MOST_TRIALS)
        checks.whole("seed", self.seed, 0, 2**64 - 1)
        started = (
            (number, *self._start(experiment, name, chunk))
            for number, experiment in enumerate(experiments)
            for name in [fingerprint(experiment) if self.checkpoints else ""]
            for chunk in self._chunks(experiment, trials)
        )
        ahead = _CHUNKS_A_WORKER * self.workers if self.executor else 1
        totals: dict[int, Tally] = {}
        under_way: deque[tuple[int, Future[Tally], str | None]] = deque()
        done = 0
        try:
            while True:
                if self.progress:
                    self.progress(done, trials * len(experiments))
                under_way.extend(itertools.islice(started, ahead - len(under_way)))
                if not under_way:
                    return list(totals.values())
                number, future, new_key = under_way.popleft()
                tally = future.result()
                if self.checkpoints and new_key:
                    self.checkpoints.save(new_key, tally)
                totals[number] = totals[number] + tally if number in totals else tally
                done += tally.trials
        finally:
            for _, future, _ in under_way:
                future.cancel()

    def _chunks(self, experiment: Experiment, trials: int) -> Iterator[Chunk]:
        batch = max(1, min(experiment.batch, trials // _FEWEST_BATCHES))
        size = batch * experiment.batches_per_chunk
        for start in range(0, trials, size):
            yield Chunk(self.seed, start, min(start + size, trials), batch)

    def _start(
        self, experiment: Experiment, name: str, chunk: Chunk
    ) -> tuple["Future[Tally]", str | None]:
        """The chunk's tally to come, and the key to save it under, unless it is saved already."""
        key = "-".join(map(str, [name, *chunk]))
        saved = self.checkpoints.load(key) if self.checkpoints else None
        if self.executor and not saved:
            return self.executor.submit(run_chunk, experiment, chunk), key
        future: Future[Tally] = Future()
        future.set_result(saved or run_chunk(experiment, chunk))
        return future, None if saved else key
