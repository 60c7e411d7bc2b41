"""The Levenberg-Marquardt method for complex parameters, as fitting and predistortion both need it.

It minimises |residual(θ)|² + |penalty·(θ − centre)|². A residual need not be analytic, so real and
imaginary parts count as separate parameters. SciPy's solvers would factor the whole Jacobian, of
10⁵ rows, at each step. The normal equations take a twentieth of that time, and add up over folds.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Samples

Residual = Callable[[Samples], Samples]

_NUDGE = 1e-3  # of parameters that are about 1. Signals are float32, so a smaller one would drown
_DAMPINGS = (0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1)  # over the mean curvature
_COLUMNS_AT_ONCE = 1024  # of a Jacobian, so that their copy in double precision stays in the cache
_MOST_STEPS = 6  # with one Jacobian


def by_differences(residual: Residual, parameters: Samples) -> Samples:
    """The Jacobian: the derivatives by each parameter's real and imaginary part, a row for each."""
    here = residual(parameters)
    nudges = np.eye(2 * len(parameters)).view(complex) * _NUDGE
    return np.array(
        [(residual(parameters + each) - here) / _NUDGE for each in nudges], np.complex64
    )


def inner_products(rows: Samples) -> Floats:
    """Of each row with each other, where a complex number counts as two real ones."""
    total = np.zeros((len(rows), len(rows)))
    for first in range(0, rows.shape[1], _COLUMNS_AT_ONCE):
        precise = rows[:, first : first + _COLUMNS_AT_ONCE].astype(complex).view(float)
        total += precise @ precise.T
    return total


def curvature(products: Floats, penalty: Floats) -> Floats:
    """Half the Hessian of the cost, from the `inner_products` of a Jacobian's rows."""
    return products + np.kron(penalty.T @ penalty, np.eye(2))


def best_step(
    matrix: Floats, slope: Floats, penalty: Floats, from_centre: Samples, damping: float = 0
) -> Samples:
    """The best change of the parameters if the residual is linear.

    `matrix` is the `curvature`, and `slope` holds the residual's products with the Jacobian's rows.
    """
    slope = slope + (penalty.T @ (penalty @ from_centre)).view(float)
    damped = matrix + damping * matrix.diagonal().mean() * np.eye(len(matrix))
    return -np.linalg.solve(damped, slope).view(complex)


def energy(signal: Samples) -> float:
    return float(np.sum(np.abs(signal) ** 2, dtype=float))


class Descent:
    """Steps that all use one Jacobian, since a new one costs as much as a hundred steps.

    `products` are the `inner_products` of its `rows`, if they are already known.
    """

    def __init__(self, rows: Samples, penalty: Floats, products: Floats | None = None) -> None:
        self._rows, self._penalty = rows.view(np.float32), penalty
        self._matrix = curvature(inner_products(rows) if products is None else products, penalty)

    def __call__(
        self, residual: Residual, start: Samples, centre: Samples, least_gain_db: float
    ) -> tuple[Samples, float]:
        """Better parameters, and the dB by which the cost fell. It ends at a small gain."""

        def tried(parameters: Samples) -> tuple[float, Samples, Samples]:
            error = residual(parameters).astype(np.complex64)
            return energy(error) + energy(self._penalty @ (parameters - centre)), parameters, error

        best = first = tried(start)
        for _ in range(_MOST_STEPS):
            cost, parameters, error = best
            slope = self._rows @ error.view(np.float32)
            for damping in _DAMPINGS:  # the best damping is the last that still helps
                step = best_step(self._matrix, slope, self._penalty, parameters - centre, damping)
                if (next_try := tried(parameters + step))[0] < best[0]:
                    best = next_try
                elif best[0] < cost:
                    break
            if best[0] >= cost * 10 ** (-least_gain_db / 10):
                break
        return best[1], float(10 * np.log10(first[0] / best[0]))


def unit_gain_filter(side_taps: Samples) -> Samples:
    """The filter with these taps around its middle one, which makes its gain at 0 Hz exactly 1."""
    half = len(side_taps) // 2
    return np.concatenate([side_taps[:half], [1 - side_taps.sum()], side_taps[half:]])


def tap_distances(reach: int) -> Floats:
    """How far from the middle each of the side taps of a `unit_gain_filter` lies."""
    return np.abs(np.r_[-reach:0, 1 : reach + 1]).astype(float)
