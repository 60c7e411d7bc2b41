"""The frequency responses that echoes within the prefix can have.

They fill a subspace of about C·prefix/F of the C dimensions, so projecting an estimate on it
removes most of its noise. The best basis is Slepian's discrete prolate spheroidal sequences: the
leading eigenvectors of the carriers' covariance for evenly spread delays (Edfors, Sandell, van de
Beek, Wilson and Börjesson, "OFDM channel estimation by singular value decomposition", 1998).

A wide layout is cut into segments with a basis each, so that the cost of a carrier stays the same.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, routine
from ...simd.lanes import at, load, splat, store
from ...simd.vector_types import LANES

_SEGMENT = 64  # carriers, at least, unless the layout has fewer
_WEAKEST = 1e-3  # an eigenvector is used if it holds this share of a strong one's energy


@dataclass(frozen=True, eq=False)
class Basis(Bundle):
    """D real, orthonormal vectors for each segment. Their coefficients are (segments, D padded)."""

    edges: Array  # int64 (segments + 1,): where each segment's carriers start
    rows: Array  # float32 (D, C): all segments' vectors, side by side
    columns: Array  # float32 (C, D padded to whole vectors): the transpose
    dimensions: int  # how many vectors there are in all


def slepian_basis(frequencies: Array, span: float) -> Basis:
    """For delays that are spread over `span` of the FFT's length, half of it to each side."""
    segments = max(1, len(frequencies) // _SEGMENT)
    edges = LANES * (np.arange(segments + 1) * (len(frequencies) // LANES) // segments)
    vectors = []
    for f in np.split(frequencies, edges[1:-1]):
        energies, eigenvectors = np.linalg.eigh(span * np.sinc(span * (f[:, None] - f)))
        vectors.append(eigenvectors[:, energies > _WEAKEST])
    most = max(each.shape[1] for each in vectors)
    padded = -(-most // LANES) * LANES
    columns = np.vstack([np.pad(each, ((0, 0), (0, padded - each.shape[1]))) for each in vectors])
    return Basis(
        edges=edges.astype(np.int64),
        rows=np.ascontiguousarray(columns.T[:most], np.float32),
        columns=np.ascontiguousarray(columns, np.float32),
        dimensions=sum(each.shape[1] for each in vectors),
    )


def new_coefficients(basis: Basis) -> Array:
    return np.zeros((len(basis.edges) - 1) * basis.columns.shape[1], np.complex64)


@routine
def project(basis: Basis, response: Array, coefficients: Array) -> None:
    """Write the coefficients of a frequency `response` (C,)."""
    padded = basis.columns.shape[1]
    for segment in range(len(basis.edges) - 1):
        for d in range(0, padded, LANES):
            even, odd = splat(0j), splat(0j)  # two sums, so that neither waits for the other
            for c in range(at(basis.edges, segment), at(basis.edges, segment + 1), 2):
                even += load(basis.columns, padded * c + d) * at(response, c)
                odd += load(basis.columns, padded * (c + 1) + d) * at(response, c + 1)
            store(coefficients, padded * segment + d, even + odd)


@routine
def expand(basis: Basis, coefficients: Array, response: Array) -> None:
    """The inverse of `project`, for a response that lies in the subspace."""
    (count, carriers), padded = basis.rows.shape, basis.columns.shape[1]
    for segment in range(len(basis.edges) - 1):
        for c in range(at(basis.edges, segment), at(basis.edges, segment + 1), LANES):
            value = splat(0j)
            for d in range(count):
                value += load(basis.rows, carriers * d + c) * at(coefficients, padded * segment + d)
            store(response, c, value)
