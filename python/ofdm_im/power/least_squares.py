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


def linearise(residual: Residual, parameters: Samples, parts: int = 1) -> Floats:
    """[J r]ᵀ·[J r] for each of `parts` equal parts of the residual r, with its Jacobian J."""
    here = residual(parameters)
    rows = np.empty((2 * len(parameters) + 1, len(here)), np.complex64)
    for row, nudge in enumerate(np.eye(2 * len(parameters)).view(complex) * _NUDGE):
        rows[row] = (residual(parameters + nudge) - here) * np.float32(1 / _NUDGE)
    rows[-1] = here
    precise = (part.astype(complex).view(float) for part in np.array_split(rows, parts, axis=1))
    return np.array([part @ part.T for part in precise])


def curvature(products: Floats, penalty: Floats) -> Floats:
    """Half the Hessian of the cost, from what `linearise` gives."""
    return products[:-1, :-1] + np.kron(penalty.T @ penalty, np.eye(2))


def best_step(
    products: Floats, penalty: Floats, from_centre: Samples, damping: float = 0
) -> Samples:
    """The change of the parameters that is best if the residual is as linear as `products` say."""
    slope = products[:-1, -1] + (penalty.T @ penalty @ from_centre).view(float)
    matrix = curvature(products, penalty)
    matrix += damping * matrix.diagonal().mean() * np.eye(len(matrix))
    return -np.linalg.solve(matrix, slope).view(complex)


def energy_after(products: Floats, step: Samples) -> float:
    """|r + J·step|²."""
    weights = np.append(step.view(float), 1)
    return float(weights @ products @ weights)


def energy(signal: Samples) -> float:
    return float(np.sum(np.abs(signal) ** 2, dtype=float))


def minimise(
    residual: Residual,
    start: Samples,
    centre: Samples,
    penalty: Floats,
    most_steps: int,
    least_gain_db: float = 0.02,
) -> Samples:
    """The parameters after up to `most_steps` steps, each with the damping that serves it best.

    A step that lowers the cost by less than `least_gain_db` is the last.
    """

    def cost(parameters: Samples) -> float:
        return energy(residual(parameters)) + energy(penalty @ (parameters - centre))

    parameters = start
    for _ in range(most_steps):
        (products,), before = linearise(residual, parameters), cost(parameters)
        steps = (best_step(products, penalty, parameters - centre, each) for each in _DAMPINGS)
        parameters = min([parameters, *(parameters + step for step in steps)], key=cost)
        if cost(parameters) > before * 10 ** (-least_gain_db / 10):
            break
    return parameters


def unit_gain_filter(side_taps: Samples) -> Samples:
    """The filter with these taps around its middle one, which makes its gain at 0 Hz exactly 1."""
    half = len(side_taps) // 2
    return np.concatenate([side_taps[:half], [1 - side_taps.sum()], side_taps[half:]])


def tap_distances(reach: int) -> Floats:
    """How far from the middle each of the side taps of a `unit_gain_filter` lies."""
    return np.abs(np.r_[-reach:0, 1 : reach + 1]).astype(float)
