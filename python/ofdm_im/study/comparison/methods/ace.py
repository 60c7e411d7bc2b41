"""Active constellation extension (Krongold and Jones, 2003), by clipping and projecting in turn.

    Y = X + D,    Re(D·conj(X − S)) ≥ 0 for every other point S that the carrier could take

So a point may only move away from all the others. Those directions form a wedge: a quadrant at a
corner of QAM, a ray on its edge, and nothing inside. Idle carriers stay as they are.
"""

import numpy as np

from ....arrays import Floats, Samples
from ....dsp.index_modulation import IndexModulation
from .signals import clip_and_project, power

_ROUNDING = 1e-4  # of an angle, or of a point's place over the RMS magnitude


def ace(
    blocks: Samples, im: IndexModulation, level: float = 4, rounds: int = 15, step: float = 4
) -> Samples:
    idle_points = im.alphabet.idle.points if im.k < im.n else im.constellation
    points = np.union1d(im.constellation, idle_points)
    nearest = np.argmin(power(blocks[..., None] - points), axis=-1)
    if np.abs(blocks - points[nearest]).max() > _ROUNDING * im.active_power**0.5:
        raise ValueError(
            "the methods before it must leave the carriers on the constellation's points. Put it "
            "first, or behind SLM with phases that keep them, such as slm:phases=binary"
        )
    centres, half_angles = _wedges(points)
    outward = np.exp(1j * centres).astype(np.complex64)[nearest]
    edge = np.exp(1j * half_angles.clip(0)).astype(np.complex64)[nearest]
    may_move = (half_angles > -_ROUNDING)[nearest] & (blocks != 0)

    def allowed(change: Samples) -> Samples:
        change = change * outward.conj()
        nearer_edge = np.where(change.imag < 0, edge.conj(), edge)
        is_inside = (abs(change.imag) * edge.real <= change.real * edge.imag) & (change.real >= 0)
        on_edge = nearer_edge * np.maximum((change * nearer_edge.conj()).real, 0)
        return np.where(is_inside, change, on_edge) * outward * may_move

    return clip_and_project(blocks, level, rounds, step, allowed)


def _wedges(points: Samples) -> tuple[Floats, Floats]:
    """The direction of each point's wedge, and half its angle, which is negative if it has none."""
    away = (points[:, None] - points)[~np.eye(len(points), dtype=bool)].reshape(len(points), -1)
    angles = np.sort(np.angle(away.astype(complex)), axis=1)
    gaps = np.diff(angles, axis=1, append=angles[:, :1] + 2 * np.pi)
    widest = np.arange(len(points)), gaps.argmax(axis=1)
    return angles[widest] + gaps[widest] / 2 + np.pi, (gaps[widest] - np.pi) / 2
