"""R^B and the ways of reading its draws (Johnson 2004, sections 2 and 3.1)."""

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array


def expected_counts(counts: Array, edges: Array) -> Array:
    """Return n p_k for counts whose last axis is the bins."""
    return counts.sum(axis=-1, keepdims=True) * np.diff(edges)


def pearson(counts: Array, expected: Array) -> Array:
    """Return R^B = Σ (m_k − n p_k)² / (n p_k) over the last axis (equations 3 and 6)."""
    return ((counts - expected) ** 2 / expected).sum(axis=-1)


def chi2_cdf(rb: Array, dof: int) -> Array:
    """Return Pr(X < R^B) for X ~ χ², draw by draw."""
    return special.chdtr(dof, rb)


def area(rb: Array, dof: int, axis: int | None = None) -> Array:
    """Return A = Pr(R^B > X) for X ~ χ² (equation 8)."""
    return np.asarray(chi2_cdf(rb, dof).mean(axis=axis))


def critical_value(dof: int, alpha: float) -> float:
    """Return the χ² quantile at 1 − alpha."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha={alpha!r} is not a test level. Pass a number between 0 and 1.")
    return float(special.chdtri(dof, alpha))


def exceedance(rb: Array, dof: int, alpha: float) -> float:
    """Return the share of draws above the critical value."""
    return float(np.mean(rb > critical_value(dof, alpha)))


def p_min(rb: Array, dof: int) -> float:
    """Return the order-statistic bound, min of S p_(j) / j, on the p-value of dependent draws.

    The smallest 0.5% of the p-values are passed over: the χ² approximation is poor that far out.
    """
    p = np.sort(special.chdtrc(dof, rb), axis=None)
    rank = np.arange(1, p.size + 1)
    return float(min(1.0, (p.size * p / rank)[200 * rank > p.size].min()))


def monte_carlo_p_value(observed: float, replicates: Array) -> float:
    """Return (1 + replicates at least as large) / (1 + replicates)."""
    return float((1 + np.sum(replicates >= observed)) / (1 + replicates.size))


def effect_size(rb: Array, dof: int, n: int) -> float:
    """Return Cohen's w, from the excess of R^B over its null mean."""
    return float(np.sqrt(max(0.0, rb.mean() - dof) / n))
