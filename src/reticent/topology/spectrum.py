"""The eigenvalues of a connected, weight-balanced Laplacian L and of its symmetric part S.

Small graphs get all of them from LAPACK. Large ones get only the extremes, from sparse products
and a fixed start vector, so the same graph always gives the same figures. Only numbers are kept,
never a matrix, and scipy is imported for large graphs alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

DENSE_AGENTS = 400
_EPSILON = 2.0**-52
_LANCZOS_WORK = 1e9  # matrix entries and vector components visited: some seconds
_FACTOR_WORK = 2e9  # multiplications in a factorisation that counts as cheap

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Spectrum:
    sources: Sequence[Sequence[tuple[int, float]]]
    degrees: Sequence[float]
    directed: bool

    @cached_property
    def eigenvalues(self) -> tuple[float, ...] | None:
        if len(self.degrees) > DENSE_AGENTS:
            return None
        matrix = self._dense()
        values = np.linalg.eigvalsh((matrix + matrix.T) / 2)
        return (0.0, *np.maximum(values[1:], _EPSILON * values[-1]).tolist())

    @cached_property
    def rho2(self) -> float:
        if self.eigenvalues:
            return self.eigenvalues[1]
        matrix = self._sparse()
        return max(_EPSILON, _smallest((matrix + matrix.T) / 2)) * self._scale

    @cached_property
    def lambda_max(self) -> float:
        if self.eigenvalues:
            return self.eigenvalues[-1]
        matrix = self._sparse()
        symmetric = (matrix + matrix.T) / 2
        return _lanczos(symmetric.dot, matrix)[0] * self._scale

    @cached_property
    def norm(self) -> float:
        if not self.directed:
            return self.lambda_max
        if self.eigenvalues:
            return float(np.linalg.norm(self._dense(), 2))
        matrix = self._sparse()
        transpose = matrix.T.tocsr()
        return sqrt(_lanczos(lambda v: transpose @ (matrix @ v), matrix)[0]) * self._scale

    @cached_property
    def period_limit(self) -> float | None:
        if not self.directed:
            return 2 / self.lambda_max
        if self._modes is None:
            return None
        # Gershgorin's discs make 1/max L_ii stable, whatever rounding did to a tiny mode.
        return max(1 / self._scale, float(np.min(2 * (1 / self._modes).real)))

    @cached_property
    def best_period(self) -> float:
        if not self.directed:
            return 2 / (self.rho2 + self.lambda_max)
        if self._modes is None or self.period_limit is None:
            return 0.5 / self._scale
        # The worst |1 − hλ|² is convex in h: bisect on the slope of the mode that is worst.
        real, square = self._modes.real, np.abs(self._modes) ** 2
        low, high = 0.0, self.period_limit
        for _ in range(60):
            h = (low + high) / 2
            worst = np.argmax(h * square - 2 * real)
            low, high = (h, high) if h * square[worst] < real[worst] else (low, h)
        return high

    @cached_property
    def _modes(self) -> NDArray[np.complex128] | None:
        """The non-zero eigenvalues of L itself."""
        if len(self.degrees) > DENSE_AGENTS:
            return None
        values = np.linalg.eigvals(self._dense()).astype(np.complex128)
        return np.delete(values, np.argmin(np.abs(values)))

    @cached_property
    def _scale(self) -> float:
        return max(self.degrees)

    def _dense(self) -> Array:
        matrix = np.diag(np.array(self.degrees, dtype=np.float64))
        for i, row in enumerate(self.sources):
            for j, weight in row:
                matrix[i, j] = -weight
        return matrix

    def _sparse(self) -> Any:
        """L divided by its largest entry, so that products of products stay finite."""
        from scipy import sparse

        starts = np.cumsum([0, *map(len, self.sources)])
        columns = [j for row in self.sources for j, _ in row]
        weights = [weight for row in self.sources for _, weight in row]
        adjacency = sparse.csr_matrix((weights, columns, starts), shape=(len(self.degrees),) * 2)
        return (sparse.diags(np.array(self.degrees)) - adjacency).tocsr() / self._scale


def _smallest(symmetric: Any) -> float:
    """λ₂. Graphs with a tiny gap (rings, grids) factorise cheaply; expanders need no factors."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    order = reverse_cuthill_mckee(symmetric, symmetric_mode=True)
    banded = symmetric[order][:, order].tocsr()
    widths = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
    if np.sum(widths.astype(float) ** 2) > _FACTOR_WORK:
        value, settled = _lanczos(lambda v: -(symmetric @ v), symmetric)
        if settled:
            return -value
    # Holding one agent at zero makes S regular; off the constant vector that inverts S.
    try:
        factors = splu(
            symmetric[1:, 1:].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # singular: the weakest link is below the rounding error of the others
        return 0.0
    return 1 / _lanczos(lambda v: np.append(0.0, factors.solve(v[1:])), symmetric)[0]


def _lanczos(apply: Callable[[Array], Array], matrix: Any) -> tuple[float, bool]:
    """The largest eigenvalue of a symmetric map on zero-sum vectors, and whether it settled.

    ARPACK restarts, and so takes minutes on the clustered eigenvalues of a long ring. One extreme
    eigenvalue needs neither restarts nor a stored basis.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    size = matrix.shape[0]
    vector = np.random.default_rng(0).random(size)
    vector -= vector.mean()
    vector /= sqrt(np.sum(vector * vector))
    previous = np.zeros(size)
    diagonal: list[float] = []
    beside = [0.0]
    value, look = -inf, 16
    most = max(300, int(_LANCZOS_WORK / (matrix.nnz + 4 * size)))
    for step in range(1, most + 1):
        image = apply(vector) - beside[-1] * previous
        diagonal.append(float(np.sum(image * vector)))
        image -= diagonal[-1] * vector
        image -= image.mean()
        length = sqrt(np.sum(image * image))
        exhausted = length <= 1e-13 * abs(diagonal[0])
        if exhausted or step in (look, most):
            top = (step - 1, step - 1)
            found = eigvalsh_tridiagonal(diagonal, beside[1:], "i", top) if step > 1 else diagonal
            before, value = value, float(found[0])
            if exhausted or value - before <= 1e-11 * abs(value):
                return value, True
            look += look // 2
        beside.append(length)
        previous, vector = vector, image / length
    return value, False
