"""`compare`: methods of PAPR reduction side by side, under the same conditions."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import checks
from ...dsp.index_modulation import IndexModulation
from ...dsp.papr import MOST_OVERSAMPLING
from ...fec.codes import CODE_RATES
from ...fec.coding import MOST_BYTES
from ...files.documents import FilePath, checked_path
from ...power.amplifiers import AmplifierModel, amplifier_model
from .. import executors
from ..checkpoints import Checkpoints
from ..errors.baselines import name_of
from ..errors.packet_loss import FEWEST_PACKETS, LOSS
from ..runner import MOST_TRIALS, Runner
from . import report
from .chain import Chain
from .ranking import BIT_ERROR_RATE, PAPR_PROBABILITY, Conditions, MethodResult, rank
from .stages import DETECTORS, blamed_on

MOST_METHODS = 64


def usual_methods(im: IndexModulation) -> list[str]:
    """Each built-in method that suits `im`, and two chains."""
    methods = ["none", "slm", "slm:permute=no", "pts", "clip", "peak", "ace", "compand", "dft"]
    if im.k < im.n and not im.idle_power:
        has_levels = np.ptp(np.abs(im.constellation)) > 1e-3 * im.active_power**0.5
        methods += ["dither", *(["multilevel"] if has_levels else []), "slm+dither"]
    return [*methods, "slm+peak"]


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. It prints as a table, and gives a method's result by its name."""

    results: list[MethodResult]  # the best first
    caption: str  # the conditions, in words
    aclr_db: float

    def __getitem__(self, method: str) -> MethodResult:
        return {result.method: result for result in self.results}[method]

    def __iter__(self) -> Iterator[MethodResult]:
        return iter(self.results)

    def __str__(self) -> str:
        return report.summary(self.results, self.caption)

    def save(self, folder: FilePath) -> None:
        """Write compare.csv, compare.tex, compare.png and compare.pdf. The folder may be new."""
        (place := checked_path(folder)).mkdir(parents=True, exist_ok=True)
        report.write_csv(place / "compare.csv", self.results)
        report.write_latex(place / "compare.tex", self.results, self.caption)
        report.draw([place / "compare.png", place / "compare.pdf"], self.results, self.aclr_db)


def prepare(
    methods: Mapping[str, tuple[Any, Mapping[str, Any]]],
    im: IndexModulation,
    detector: str,
    under: Conditions,
) -> Callable[[Runner, Callable[[str], None]], Comparison]:
    """Check everything, and return the run. Each method comes with its defaults for "slm"."""
    checks.whole("the number of methods", len(methods), 1, MOST_METHODS)
    checks.one_of("detector", detector, DETECTORS)
    checks.whole("trials", under.trials, 2, MOST_TRIALS)
    checks.whole("packets", under.packets, FEWEST_PACKETS, MOST_TRIALS)
    checks.whole("packet_size", under.payload_bytes, 1, MOST_BYTES)
    checks.one_of("the LDPC code's rate", under.code_rate, CODE_RATES["ldpc"])
    checks.real("aclr_db", under.aclr_db, 0, 100)
    checks.whole("oversampling", under.oversampling, 1, MOST_OVERSAMPLING)
    chains = [Chain.tried(name, each, im, detector, slm) for name, (each, slm) in methods.items()]
    caption = (
        f"{name_of(im)} on {im.carriers} carriers, with the {detector.upper()} detector. All is in "
        f"dB unless marked, with 95% confidence intervals. The PAPR is at a probability of "
        f"{PAPR_PROBABILITY:g} and {under.oversampling}× oversampling. The SNRs are for a bit "
        f"error rate of {BIT_ERROR_RATE:g}, and with LDPC {under.code_rate} for a loss of "
        f"{LOSS:.0%} of {under.payload_bytes}-byte packets. The link budget is for that loss in "
        f"AWGN, with the {type(under.amplifier).__name__} amplifier at an ACLR of "
        f"{under.aclr_db:g} dB, and includes the cost of the side bits."
    )
    return lambda runner, announce: Comparison(
        rank(runner, chains, under, announce), caption, under.aclr_db
    )


def compare(
    methods: Sequence[Any] | Mapping[str, Any] | None = None,
    im: IndexModulation | None = None,
    *,
    amplifier: AmplifierModel | FilePath = "rapp",
    aclr_db: float = 40.0,
    code_rate: str = "2/3",
    detector: str = "ml",
    trials: int = 50_000,
    packets: int = 400,
    packet_size: int = 100,
    oversampling: int = 4,
    seed: int = 0,
    out: FilePath | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Rank methods of PAPR reduction by their link budget, as `ofdm-im compare` does.

    methods: each is a name such as "slm:candidates=4+dither" or "idea.py:mine", a function
        NAME(blocks, im) that returns the blocks (count, N) to send, a class, or a list of these for
        a chain. A dict gives them names. By default they are all the built-in ones that suit `im`.
    im: by default the paper's blocks, with n=16, k=2, four groups and QPSK.
    trials, packets: the blocks for the PAPR, and the packets for each error rate.
    out: a folder for the results, and for the chunks from which an interrupted run resumes.
    workers, scheduler: the number of processes (None is one a core), or a Dask cluster's address.
        Processes need functions that can be imported, and a script's usual test of `__name__`.
    progress: gets the trials done in the present step, and their total.

    >>> def louder(blocks, im):
    ...     return 10 * blocks
    >>> found = compare(["none", louder], trials=1000, packets=40)
    >>> round(float(found["louder"].added_power_db.value), 1)
    20.0
    """
    im = IndexModulation(16, 2, 4) if im is None else checks.instance("im", im, IndexModulation)
    if methods is None:
        methods = usual_methods(im)
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
        methods = {_name_of(method): method for method in listed}
        if len(methods) < len(listed):
            raise ValueError("two methods have the same name. Give a dict of names and methods")
    for name, method in methods.items() if workers != 1 and not scheduler else ():
        with blamed_on(f"{name} cannot go to another process, so leave workers at 1"):
            pickle.dumps(method)
    model = amplifier_model(amplifier)
    under = Conditions(trials, packets, packet_size, code_rate, model, aclr_db, oversampling, False)
    slm = {"select_at": oversampling}
    run = prepare({str(name): (each, slm) for name, each in methods.items()}, im, detector, under)
    checkpoints = None if out is None else Checkpoints(checked_path(out) / ".chunks")
    with executors.cluster(scheduler) if scheduler else executors.local_pool(workers) as place:
        found = run(Runner(seed, *place, checkpoints, progress), lambda step: None)
    if out is not None:
        found.save(out)
    return found


def _name_of(method: Any) -> str:
    if isinstance(method, list | tuple):
        return "+".join(map(_name_of, method))
    return str(getattr(getattr(method, "func", method), "__name__", method))
