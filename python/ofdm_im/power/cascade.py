"""A filter, a nonlinearity with cross terms, and a filter: an amplifier, or its predistorter.

    v = before ∗ x,    w[t] = Σ v[t − m] · G(|v[t − l]|) over the terms,    y = after ∗ w

With the one term m = l = 0 this is a Wiener-Hammerstein model. The sum is the generalized memory
polynomial of Morgan and others (2006), with a look-up table in place of each polynomial. A table
follows a sharp knee, and cannot run away where a measurement had few samples.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..files.documents import from_pairs, to_pairs
from ..simd.fir import add_filtered
from ..simd.vector_types import LANES
from .envelope import add_with_gains, clip, magnitudes, zero_padded

MOST_REACH = 64  # of a filter or a term, in samples to each side
MOST_TERMS = 64
MOST_GAINS = 4097
_LARGEST_FACTOR = 1e18  # amplitudes lie between 1e-9 and 1e9


class Term(NamedTuple):
    """v[t − delay] times a gain that depends on the amplitude |v[t − envelope_delay]|."""

    delay: int
    envelope_delay: int
    gains: Samples  # at evenly spaced amplitudes from 0 to the cascade's span


class Cascade:
    """The amplitude of v is limited to `span`. Each filter's middle tap has no delay."""

    def __init__(
        self, span: float, terms: Sequence[Term], before: ArrayLike = (1,), after: ArrayLike = (1,)
    ) -> None:
        self.span = float(span)
        self.terms = [term._replace(gains=np.array(term.gains, np.complex64)) for term in terms]
        self.before, self.after = np.array(before, np.complex64), np.array(after, np.complex64)
        self._term_reach = max(max(abs(m), abs(envelope)) for m, envelope, _ in self.terms)
        #: How many samples on each side an output sample depends on.
        self.reach = len(self.before) // 2 + self._term_reach + len(self.after) // 2

    def __call__(self, samples: Samples) -> Samples:
        """The output for one row of samples with silence around it."""
        inner = self._term_reach + -self._term_reach % (LANES // 2)  # whole vectors lie between
        count, reach = len(samples), self.reach - self._term_reach + inner
        x = zero_padded(samples, reach, reach + -(count + 2 * reach) % LANES)
        v = clip(filtered(x, self.before), self.span)
        levels = np.empty(len(v), np.float32)
        magnitudes(v, 1 / self.span, levels)
        w = np.zeros(len(v), np.complex64)
        for delay, envelope_delay, gains in self.terms:
            delayed, envelope = v[inner - delay :], levels[inner - envelope_delay :]
            add_with_gains(delayed, envelope, gains, w[inner : len(w) - inner])
        return filtered(w, self.after)[reach : reach + count]

    @property
    def linear_gain(self) -> complex:
        """The gain for small signals at 0 Hz."""
        gain = sum(complex(term.gains[0]) for term in self.terms)
        return complex(self.before.sum()) * gain * complex(self.after.sum())

    def to_dict(self) -> dict[str, Any]:
        """This cascade, exactly, in JSON's types."""
        terms = [{**term._asdict(), "gains": to_pairs(term.gains)} for term in self.terms]
        before, after = to_pairs(self.before), to_pairs(self.after)
        return {"span": self.span, "before": before, "terms": terms, "after": after}

    @classmethod
    def from_dict(cls, stored: Any) -> "Cascade":
        """The inverse of `to_dict`."""
        terms = stored.get("terms") if isinstance(stored, Mapping) else None
        if not isinstance(terms, list) or not 0 < len(terms) <= MOST_TERMS:
            raise ValueError(f"a cascade must have a list of 1 to {MOST_TERMS} terms")
        span = checks.real("span", stored.get("span"), 1e-9, 1e10)
        filters = (_stored_filter(name, stored.get(name)) for name in ("before", "after"))
        return cls(span, [_stored_term(term) for term in terms], *filters)


def filtered(samples: Samples, taps: Samples) -> Samples:
    """`samples`, whose number is a multiple of LANES, through a filter with no delay."""
    if len(taps) == 1:
        return samples if taps[0] == 1 else samples * taps[0]
    padded, out = zero_padded(samples, len(taps) // 2, len(taps) // 2), np.zeros_like(samples)
    add_filtered(padded.view(np.float32), taps.real[::-1].copy(), out.view(np.float32))
    padded *= np.complex64(1j)
    add_filtered(padded.view(np.float32), taps.imag[::-1].copy(), out.view(np.float32))
    return out


def _stored_row(name: str, pairs: Any, fewest: int, most: int) -> Samples:
    (row,) = from_pairs(name, [pairs])
    if not fewest <= len(row) <= most or np.abs(row).max() > _LARGEST_FACTOR:
        raise ValueError(f"{name} must hold {fewest} to {most} numbers under {_LARGEST_FACTOR:g}")
    return row


def _stored_filter(name: str, pairs: Any) -> Samples:
    taps = _stored_row(name, pairs, 1, 2 * MOST_REACH + 1)
    if len(taps) % 2 == 0:
        raise ValueError(f"{name} must have an odd number of taps, not {len(taps)}")
    return taps


def _stored_term(stored: Any) -> Term:
    fields = checks.instance("a term", stored, dict)
    delay, envelope_delay = (
        checks.whole(name, fields.get(name), -MOST_REACH, MOST_REACH)
        for name in ("delay", "envelope_delay")
    )
    return Term(delay, envelope_delay, _stored_row("gains", fields.get("gains"), 2, MOST_GAINS))
