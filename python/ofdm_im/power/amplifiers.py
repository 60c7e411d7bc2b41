"""Models of a power amplifier. Each maps input samples to output samples at the same rate.

To drive one at a given back-off without aliasing, see `amplify`.
"""

from __future__ import annotations

import abc
import cmath
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.streaming import checked_row, each_row
from ..files.documents import FilePath, Format, checked_path, from_pairs, save_document, to_pairs
from .cascade import Cascade
from .envelope import clip

MOST_ORDERS = 15
MOST_TAPS = 64
_MOST_VARIANTS = 16
_OVERDRIVE = 2.0  # 6 dB past saturation, a Rapp amplifier with p=3 has 0.02 dB left to give
MODEL_FORMAT = Format("gr-ofdm-im amplifier model", 2, made_by="ofdm-im fit-hpa")


class AmplifierModel(abc.ABC):
    """What `amplify` needs to know of an amplifier."""

    @abc.abstractmethod
    def __call__(self, samples: ArrayLike) -> Samples:
        """The output for `samples` (..., time), in their shape."""

    @property
    @abc.abstractmethod
    def linear_gain(self) -> complex:
        """The gain for small signals."""

    @property
    @abc.abstractmethod
    def saturation_input(self) -> float:
        """The input amplitude that counts as 0 dB of back-off."""

    @property
    @abc.abstractmethod
    def saturation_output(self) -> float:
        """The largest steady output amplitude."""

    @property
    def memory(self) -> int:
        """How many other samples, before or after, can affect an output sample."""
        return 0

    @property
    def largest_input(self) -> float:
        """The input amplitude that a predistorter must not exceed."""
        return _OVERDRIVE * self.saturation_input

    def likely_errors(self, samples: ArrayLike) -> list[Samples]:
        """Ways in which the real amplifier's output may differ from this model's, if known.

        Each has the shape of one row of `samples`.
        """
        return []

    def steady_output(self, amplitudes: ArrayLike) -> Samples:
        """The output that each constant input of `amplitudes` settles to, in their shape."""
        inputs = checks.numeric("amplitudes", amplitudes, complex)
        held = 2 * self.memory + 1
        outputs = np.asarray(self(np.repeat(inputs, held)))[self.memory :: held]
        return outputs.reshape(inputs.shape)


@dataclass(frozen=True)
class SoftLimiter(AmplifierModel):
    """Linear up to the output amplitude `saturation`, and flat above it.

    >>> SoftLimiter()([0.5, 3j])
    array([0.5+0.j, 0. +1.j], dtype=complex64)
    """

    gain: float = 1.0
    saturation: float = 1.0

    def __post_init__(self) -> None:
        checks.real("gain", self.gain, 1e-9, 1e9)
        checks.real("saturation", self.saturation, 1e-9, 1e9)

    def __call__(self, samples: ArrayLike) -> Samples:
        linear = checks.numeric("samples", samples, np.complex64) * np.float32(self.gain)
        return linear / self._compression(np.abs(linear) / np.float32(self.saturation))

    def _compression(self, drive: np.ndarray) -> np.ndarray:
        return np.maximum(drive, np.float32(1))

    @property
    def linear_gain(self) -> complex:
        return self.gain

    @property
    def saturation_input(self) -> float:
        return self.saturation / self.gain

    @property
    def saturation_output(self) -> float:
        return self.saturation


@dataclass(frozen=True, init=False)
class Rapp(SoftLimiter):
    """A solid-state amplifier: amplitude g·r / (1 + (g·r/A)^2p)^(1/2p), and no change of phase.

    >>> abs(Rapp(p=3)([0.1, 1, 10])).round(2)
    array([0.1 , 0.89, 1.  ], dtype=float32)
    """

    p: float = 3.0

    def __init__(self, p: float = 3.0, gain: float = 1.0, saturation: float = 1.0) -> None:
        super().__init__(gain, saturation)
        object.__setattr__(self, "p", checks.real("p", p, 0.1, 100))

    def _compression(self, drive: np.ndarray) -> np.ndarray:
        # The larger term is taken out of the root, so that no power can overflow.
        larger, smaller = super()._compression(drive), np.minimum(drive, np.float32(1))
        exponent = np.float32(2 * self.p)
        return larger * (np.float32(1) + (smaller / larger) ** exponent) ** np.reciprocal(exponent)


@dataclass(frozen=True)
class Saleh(AmplifierModel):
    """A travelling-wave tube: amplitude a·r / (1 + b·r²), phase c·r² / (1 + d·r²) radians.

    >>> abs(Saleh()([0.1, 1, 2])).round(2)
    array([0.21, 1.  , 0.77], dtype=float32)
    """

    a: float = 2.1587
    b: float = 1.1517
    c: float = 4.0033
    d: float = 9.1040

    def __post_init__(self) -> None:
        checks.real("a", self.a, 1e-9, 1e9)
        checks.real("b", self.b, 1e-9, 1e9)
        checks.real("c", self.c, -1e9, 1e9)
        checks.real("d", self.d, 0, 1e9)

    def __call__(self, samples: ArrayLike) -> Samples:
        x = checks.numeric("samples", samples, np.complex64)
        power = np.abs(x) ** 2
        rotation = np.exp(1j * (self.c * power / (1 + self.d * power)))
        return (x * rotation * (self.a / (1 + self.b * power))).astype(np.complex64)

    @property
    def linear_gain(self) -> complex:
        return self.a

    @property
    def saturation_input(self) -> float:
        return self.b**-0.5

    @property
    def saturation_output(self) -> float:
        return self.a / 2 * self.b**-0.5


class MemoryPolynomial(AmplifierModel):
    """y[t] = Σ coefficients[k, m] · x[t − m + lead] · |x[t − m + lead]|^k, for k and m from 0.

    A polynomial runs away outside the range that it was fitted on, so the input is first limited
    to the amplitude `limit`. That amplitude is also 0 dB of back-off. `lead` taps look ahead.
    The output's amplitude is limited to `ceiling`, if there is one.

    A fitted model may also have a `cascade`, with cross terms, which fits better. It then gives the
    output, and the polynomial is only the nearest model without them. Each of `variants` lies
    `variant_step` of the way from this model to another that fits the measurement as well.

    >>> MemoryPolynomial([[1, 0.5], [0, 0], [-0.2, 0]])([1, 0, 0]).real
    array([0.8, 0.5, 0. ], dtype=float32)
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        limit: float = 1.0,
        lead: int = 0,
        ceiling: float | None = None,
        cascade: Cascade | None = None,
        variants: Sequence[Cascade] = (),
        variant_step: float = 1.0,
    ) -> None:
        table = checks.numeric("coefficients", coefficients, np.complex128).copy()
        if table.ndim != 2 or not (0 < len(table) <= MOST_ORDERS and table.shape[1] <= MOST_TAPS):
            raise ValueError(
                f"coefficients must have shape (orders, taps), at most ({MOST_ORDERS}, "
                f"{MOST_TAPS}), not {table.shape}"
            )
        if not np.all(np.isfinite(table)) or cmath.isclose(table[0].sum(), 0):
            raise ValueError("coefficients must be finite, with a linear gain in their first row")
        table.flags.writeable = False
        self.coefficients = table
        self.limit = checks.real("limit", limit, 1e-9, 1e9)
        self.lead = checks.whole("lead", lead, 0, table.shape[1] - 1)
        self.ceiling = None if ceiling is None else checks.real("ceiling", ceiling, 1e-9, 1e9)
        self.cascade, self.variants = cascade, list(variants)
        self.variant_step = checks.real("variant_step", variant_step, 1e-3, 1)
        checks.real("the gain for small signals", abs(self.linear_gain), 1e-30)

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> MemoryPolynomial:
        """The inverse of `to_dict`."""
        MODEL_FORMAT.check(document, "model", "limit", "lead", "coefficients")
        checks.one_of("model", str(document["model"]), ["memory polynomial"])
        coefficients = from_pairs("coefficients", document["coefficients"])
        limit, lead = document["limit"], document["lead"]
        cascade = Cascade.from_dict(document.get("cascade")) if document["version"] > 1 else None
        stored = checks.instance("variants", document.get("variants", []), list)
        checks.whole("the number of variants", len(stored), 0, _MOST_VARIANTS)
        variants, step = list(map(Cascade.from_dict, stored)), document.get("variant_step", 1)
        return MemoryPolynomial(
            coefficients, limit, lead, document.get("ceiling"), cascade, variants, step
        )

    @staticmethod
    def load(path: FilePath) -> MemoryPolynomial:
        """The model in a file that `save` or `ofdm-im fit-hpa` wrote."""
        return MODEL_FORMAT.load(path, MemoryPolynomial.from_dict)

    def to_dict(self) -> dict[str, Any]:
        """This model, exactly, as a versioned document of JSON's types."""
        document = MODEL_FORMAT.wrap(
            model="memory polynomial",
            limit=self.limit,
            lead=self.lead,
            ceiling=self.ceiling,
            coefficients=to_pairs(self.coefficients),
        )
        if self.cascade:
            document["cascade"] = self.cascade.to_dict()
        else:
            document["version"] = 1  # which earlier releases can read too
        if self.variants:
            document["variant_step"] = self.variant_step
            document["variants"] = [variant.to_dict() for variant in self.variants]
        return document

    def save(self, path: FilePath) -> None:
        """Write this model as JSON. If that fails, an existing file stays as it was."""
        save_document(path, self.to_dict())

    def __repr__(self) -> str:
        orders, taps = self.coefficients.shape
        return f"<MemoryPolynomial of order {orders} with {taps} taps>"

    def __call__(self, samples: ArrayLike) -> Samples:
        if self.cascade is None:
            return self._polynomial(samples)
        return each_row(functools.partial(self._through, self.cascade), np.atleast_1d(samples))

    def _through(self, cascade: Cascade, row: Samples) -> Samples:
        out = cascade(clip(row, self.limit))
        return out if self.ceiling is None else clip(out, self.ceiling)

    def _polynomial(self, samples: ArrayLike) -> Samples:
        x = np.atleast_1d(SoftLimiter(saturation=self.limit)(samples)).astype(np.complex128)
        amplitude, length = np.abs(x), x.shape[-1]
        y = np.zeros((*x.shape[:-1], length + self.coefficients.shape[1] - 1), np.complex128)
        for m, column in enumerate(self.coefficients.T):
            y[..., m : m + length] += x * np.polyval(column[::-1], amplitude)
        out = y[..., self.lead : self.lead + length].astype(np.complex64)
        return out if self.ceiling is None else SoftLimiter(saturation=self.ceiling)(out)

    def likely_errors(self, samples: ArrayLike) -> list[Samples]:
        if not self.variants:
            return []
        samples = checked_row(samples)
        own, scale = self(samples), np.float32(1 / self.variant_step)
        return [(self._through(variant, samples) - own) * scale for variant in self.variants]

    @property
    def linear_gain(self) -> complex:
        return self.cascade.linear_gain if self.cascade else complex(self.coefficients[0].sum())

    @property
    def saturation_input(self) -> float:
        return self.limit

    @property
    def largest_input(self) -> float:
        return self.limit

    @property
    def saturation_output(self) -> float:
        amplitude = np.linspace(0, self.limit, 1001)
        if self.cascade:
            return float(np.abs(self.steady_output(amplitude[::8])).max())
        gain = np.polyval(self.coefficients.sum(axis=1)[::-1], amplitude)
        return min(float(np.abs(amplitude * gain).max()), self.ceiling or np.inf)

    @property
    def memory(self) -> int:
        return self.cascade.reach if self.cascade else self.coefficients.shape[1] - 1


MODELS = {"rapp": Rapp, "saleh": Saleh, "limiter": SoftLimiter}


def amplifier_model(spec: AmplifierModel | FilePath) -> AmplifierModel:
    """`spec` as a model. It may be one already, or a name in `MODELS`, or a saved model's path.

    >>> amplifier_model("rapp").p
    3.0
    """
    if isinstance(spec, AmplifierModel):
        return spec
    if isinstance(spec, str) and spec.lower() in MODELS:
        return MODELS[spec.lower()]()
    if isinstance(spec, str | os.PathLike) and spec and os.path.exists(checked_path(spec)):
        return MemoryPolynomial.load(spec)
    shown = os.fspath(spec) if isinstance(spec, os.PathLike) else spec
    raise ValueError(
        f"model must be {', '.join(MODELS)} or a file from `ofdm-im fit-hpa`, "
        f"but {shown!r} is no such name and no such file"
    )
