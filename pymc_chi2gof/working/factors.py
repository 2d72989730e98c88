"""The block of Newton's equations that belongs to the effects of large factors.

Each factor's own block is diagonal, and those between two factors are sparse. One factor alone is
solved by a division, and several by conjugate gradients.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.terms import Term

_TOLERANCE = 1e-8
_MOST_ITERATIONS = 500  # a few dozen serve, unless the factors nearly repeat one another


class FactorBlock:
    """`factors` come with the largest first."""

    def __init__(self, factors: list[Term]) -> None:
        ends = np.cumsum([0, *(term.size for term in factors)])
        self.where = {term: slice(*ends[i : i + 2]) for i, term in enumerate(factors)}
        self.diagonal = np.zeros(ends[-1])
        self.between = {
            (a, b): sparse.csr_array((a.size, b.size)) for a, b in combinations(factors, 2)
        }

    def solve(self, right: Array) -> Array:
        """Return the block's inverse times some columns."""
        if not self.between:
            return right / self.diagonal[:, None]
        # On the scale of correlations, and with all the columns as one long system.
        scale = np.sqrt(self.diagonal)[:, None]
        lengths = np.linalg.norm(right / scale, axis=0) + np.finfo(float).tiny

        def times(flat: Array) -> Array:
            x = flat.reshape(right.shape) / scale
            product = self.diagonal[:, None] * x
            for (a, b), block in self.between.items():
                product[self.where[a]] += block @ x[self.where[b]]
                product[self.where[b]] += block.T @ x[self.where[a]]
            return (product / scale).ravel()

        operator = sparse.linalg.LinearOperator((right.size, right.size), times, dtype=float)
        flat = (right / scale / lengths).ravel()
        solved = sparse.linalg.cg(operator, flat, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS)[0]
        return solved.reshape(right.shape) * lengths / scale

    def invert(self) -> tuple[Array, float]:
        """Return the diagonal of the inverse, and the log determinant.

        Each factor is eliminated in turn, and only the diagonal of what it leaves is kept. That is
        exact for two nested factors, and for intercepts with slopes. For crossed ones it is close.
        """
        pivots = self.diagonal.copy()
        for (a, b), block in self.between.items():
            taken = (1 / pivots[self.where[a]]) @ block.power(2)
            pivots[self.where[b]] = np.abs(pivots[self.where[b]] - taken)
        variances = 1 / pivots
        for (a, b), block in reversed(self.between.items()):
            passed_on = block.power(2) @ variances[self.where[b]]
            variances[self.where[a]] += passed_on / pivots[self.where[a]] ** 2
        return variances, float(np.log(pivots).sum())
