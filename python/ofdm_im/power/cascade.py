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
from ..simd.jit import Array, kernel
from ..simd.lanes import load, power, splat, sqrt, store
from ..simd.vector_types import LANES
from .envelope import add_with_gains, clipped, zero_padded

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
        starts = np.cumsum([0, *(len(term.gains) for term in self.terms)], dtype=np.int64)
        delays = np.array([term[:2] for term in self.terms], np.int64)
        self._table = delays, starts, np.concatenate([term.gains for term in self.terms])
        #: How many samples on each side an output sample depends on.
        self.reach = len(self.before) // 2 + self._term_reach + len(self.after) // 2

    def __call__(self, samples: Samples) -> Samples:
        """The output for one row of samples with silence around it."""
        inner = self._term_reach + -self._term_reach % (LANES // 2)  # whole vectors lie between
        count, reach = len(samples), self.reach - self._term_reach + inner
        x = zero_padded(samples, reach, reach + -(count + 2 * reach) % LANES)
        w = np.empty(len(x), np.complex64)
        _add_terms(filtered(x, self.before), self.span, *self._table, inner, w)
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
    out = np.empty_like(samples)
    _filter(samples, taps.real[::-1].copy(), taps.imag[::-1].copy(), out)
    return out


@kernel
def _filter(samples: Array, real: Array, imag: Array, out: Array) -> None:
    """Two filters with real taps, of which the second takes the samples times j."""
    reach = len(real) // 2
    padded = np.zeros((2, len(samples) + 2 * reach), np.complex64)
    plain, turned = padded[0, reach:], padded[1, reach:]
    for t in range(len(samples)):
        plain[t], turned[t], out[t] = samples[t], complex(-samples[t].imag, samples[t].real), 0
    add_filtered(padded[0].view(np.float32), real, out.view(np.float32))
    add_filtered(padded[1].view(np.float32), imag, out.view(np.float32))


@kernel
def _add_terms(
    x: Array, span: float, delays: Array, starts: Array, gains: Array, margin: int, w: Array
) -> None:
    """w from the filtered input `x`, with zeros in a `margin` at each end.

    This is one kernel because two threads that share a stream wait for each other between calls.
    """
    v, levels = np.empty_like(x), np.empty(len(x), np.float32)
    for t in range(0, len(x), LANES):
        limited = clipped(load(x, t), span)
        store(v, t, limited)
        store(levels, t, sqrt(power(limited)) * (1 / span))
        store(w, t, splat(0j))
    for i in range(len(delays)):
        delayed, envelope = v[margin - delays[i, 0] :], levels[margin - delays[i, 1] :]
        add_with_gains(
            delayed, envelope, gains[starts[i] : starts[i + 1]], w[margin : len(w) - margin]
        )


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
