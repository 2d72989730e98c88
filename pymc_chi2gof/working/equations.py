"""Newton's equations for the coefficients of some terms.

The effects u of the largest factor have a diagonal block D, and all else, b, is dense:

    [ H   C ] [ Δb ]   [ g ]
    [ Cᵀ  D ] [ Δu ] = [ h ]

So u is eliminated, which leaves the Schur complement S = H − C D⁻¹ Cᵀ.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.derivatives import Derivatives
from pymc_chi2gof.working.model import chunks
from pymc_chi2gof.working.predictors import Predictor
from pymc_chi2gof.working.terms import Coefficients, Term

# A smaller eigenvalue of the correlation form of S is that of columns that repeat one another.
_COLLINEAR = 1e-7
_VAGUE = 1e-5  # as a share of the largest precision, and well above the rounding of the others
_TINY = np.finfo(float).tiny


class NewtonEquations:
    """Sums the values' derivatives into those of the coefficients."""

    def __init__(self, terms: Sequence[Term], derivatives: Derivatives) -> None:
        effects = [term for term in terms if term.groups is not None]
        self._largest = max(effects, key=lambda term: term.size, default=None)
        self._dense: dict[Predictor, list[Term]] = {}
        for term in sorted(terms, key=lambda term: term.groups is not None):
            if term is not self._largest:
                self._dense.setdefault(term.predictor, []).append(term)

        # Where each term lies in b.
        self._where: dict[Term, slice] = {}
        size = 0
        for its_terms in self._dense.values():
            for term in its_terms:
                self._where[term] = slice(size, size + term.size)
                size += term.size

        groups = self._largest.size if self._largest else 0
        self._g = np.zeros(size)
        self._H = np.zeros((size, size))
        self._h = np.zeros(groups)
        self._D = np.zeros(groups)
        self._C = np.zeros((size, groups))
        for rows in chunks(derivatives.log_likelihood.size):
            self._add_rows(derivatives, rows)

    def gradient(self, term: Term) -> Array:
        """Return a term's part of the right-hand side, as a view that can be added to."""
        return self._h if term is self._largest else self._g[self._where[term]]

    def information(self, term: Term) -> Array:
        """Return a term's part of the diagonal."""
        return self._D if term is self._largest else self._H.diagonal()[self._where[term]]

    def add_precision(self, term: Term, precision: Array | float) -> None:
        """Add a normal prior's curvature."""
        if term is self._largest:
            self._D = np.abs(self._D) + precision  # under heavy tails, a far group's is negative
        else:
            where = self._where[term]
            self._H[where, where] += precision * np.eye(term.size)

    def solve(self) -> tuple[Coefficients, float]:
        """Return the step, and what it is predicted to gain: half the squared Newton decrement."""
        reduced = self._g - self._C @ (self._h / self._D)
        dense = _pseudo_inverse(self._schur_complement())[0] @ reduced
        step = {term: dense[self._where[term]] for terms in self._dense.values() for term in terms}
        if self._largest:
            step[self._largest] = (self._h - dense @ self._C) / self._D
        return step, float(dense @ reduced + self._h @ (self._h / self._D)) / 2

    def invert(self, terms: Collection[Term]) -> tuple[dict[Term, Array], float]:
        """Return the variances of some terms given the rest, and their block's log determinant.

        The largest factor is always among them.
        """
        dense = [term for term in terms if term is not self._largest]
        chosen = np.zeros(self._g.size, bool)
        for term in dense:
            chosen[self._where[term]] = True
        inverse, log_determinant = _pseudo_inverse(self._schur_complement()[chosen][:, chosen])
        diagonal = np.zeros(self._g.size)
        diagonal[chosen] = inverse.diagonal()
        variances = {term: diagonal[self._where[term]] for term in dense}
        if self._largest:
            # The block of u in the inverse is D⁻¹ + D⁻¹ Cᵀ S⁻¹ C D⁻¹.
            scaled = self._C[chosen] / self._D
            variances[self._largest] = 1 / self._D + (scaled * (inverse @ scaled)).sum(axis=0)
        return variances, log_determinant + np.log(self._D).sum()

    def covariance(self, terms: Sequence[Term]) -> Array:
        """Return their block of the inverse. What the data cannot tell has a vast variance."""
        positions = np.concatenate([np.arange(self._g.size)[self._where[term]] for term in terms])
        schur = self._schur_complement()
        schur[positions, positions] += _VAGUE * np.abs(schur[positions, positions]).max()
        return _pseudo_inverse(schur)[0][np.ix_(positions, positions)]

    def _schur_complement(self) -> Array:
        return self._H - self._C / self._D @ self._C.T

    def _add_rows(self, derivatives: Derivatives, rows: slice) -> None:
        designs = self._designs(rows)
        for i, (a, where, x) in enumerate(designs):
            self._g[where] += x.T @ derivatives.gradient[a][rows]
            for b, other, y in designs[i:]:
                self._H[where, other] += _weighted_product(
                    x, derivatives.information[a, b][rows], y
                )
                self._H[other, where] = self._H[where, other].T
        if self._largest is None:
            return
        moved = self._largest.predictor
        z = self._largest.indicators(rows)
        self._h += z.T @ derivatives.gradient[moved][rows]
        self._D += z.power(2).T @ derivatives.information[moved, moved][rows]
        for a, where, x in designs:
            self._C[where] += _weighted_product(z, derivatives.information[a, moved][rows], x).T

    def _designs(self, rows: slice) -> list[tuple[Predictor, slice, Any]]:
        """Return the design of b in blocks: each predictor's plain terms, and each factor."""
        designs: list[tuple[Predictor, slice, Any]] = []
        for predictor, terms in self._dense.items():
            plain = [term for term in terms if term.groups is None]
            if plain:
                where = slice(self._where[plain[0]].start, self._where[plain[-1]].stop)
                design = np.hstack([term.design(rows) for term in plain], dtype=float)
                designs.append((predictor, where, design))
            for term in terms[len(plain) :]:
                designs.append((predictor, self._where[term], term.indicators(rows)))
        return designs


def _weighted_product(x: Any, weights: Array, y: Any) -> Array:
    """Return xᵀ diag(weights) y, where either may be sparse."""
    if not sparse.issparse(y):
        return x.T @ (weights[:, None] * y)
    product = x.T @ y.multiply(weights[:, None]).tocsr()
    return product.toarray() if sparse.issparse(product) else product


def _pseudo_inverse(matrix: Array) -> tuple[Array, float]:
    """Return an inverse and a log determinant that serve also where the matrix is not positive.

    Negative eigenvalues change their sign, so that a step always leads uphill.
    """
    scale = np.sqrt(np.maximum(np.abs(matrix.diagonal()), _TINY))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    values = np.abs(values)
    vectors = vectors / scale[:, None]
    inverses = np.divide(1, values, out=np.zeros_like(values), where=values > _COLLINEAR)
    log_determinant = np.log(np.maximum(values, _COLLINEAR) * scale**2).sum()
    return vectors * inverses @ vectors.T, log_determinant
