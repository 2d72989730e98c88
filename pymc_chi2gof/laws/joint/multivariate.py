"""Joint distributions, as each element's distribution given the elements before it.

These conditional CDFs give independent uniform values (Rosenblatt's transform). Marginal CDFs
would give dependent ones, and R^B would not be χ².
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.laws.base import Given, Interval, Law, require, require_weights
from pymc_chi2gof.laws.cdfs import beta_binomial_cdf


def sum_before(x: Array, axis: int = -1) -> Array:
    """Sum the earlier elements."""
    return np.cumsum(x, axis=axis) - x


def _sum_after(x: Array) -> Array:
    """Sum the later elements from the far end, so that small ones are not lost to rounding."""
    tail = np.cumsum(x[..., :0:-1], axis=-1)[..., ::-1]
    return np.concatenate([tail, np.zeros_like(x[..., :1])], axis=-1)


def all_but_last(shape: tuple[int, ...], axes: int = 1) -> Array:
    """Mark all but the last element along each of the last `axes` axes."""
    inner = np.ones([size - 1 for size in shape[-axes:]], dtype=bool)
    return np.broadcast_to(np.pad(inner, (0, 1)), shape)


def standard_cdf(z: Array, nu: Array | None) -> Array:
    """Return the CDF of a Student-t, or of a normal if `nu` is None."""
    return special.ndtr(z) if nu is None else special.stdtr(nu, z)


class Elliptical(Law):
    """A law whose conditionals are normal or Student-t."""

    joint = True

    @abstractmethod
    def conditional(self, given: Given) -> tuple[Array, Array, Array | None]:
        """Return each element's location, scale and degrees of freedom (None for a normal)."""

    def interval(self, x: Array, given: Given) -> Interval:
        location, scale, nu = self.conditional(given)
        return Interval.point(standard_cdf((x - location) / scale, nu))

    def mean(self, given: Given) -> Array:
        return self.conditional(given)[0]


@dataclass
class Shuffled(Law):
    """Another law, on values in another order. `axes` counts each parameter's axes of that kind."""

    base: Law
    order: Array
    axes: dict[int, int]
    joint = True

    def _reordered(self, given: Given) -> Given:
        params = list(given.params)
        for position, count in self.axes.items():
            for axis in range(-count, 0):
                if params[position].shape[axis] > 1:
                    params[position] = params[position].take(self.order, axis)
        return Given(given.y[..., self.order], params)

    def interval(self, x: Array, given: Given) -> Interval:
        ends = self.base.interval(x[..., self.order], self._reordered(given))
        return ends.map(lambda cdf: cdf[..., self.order.argsort()])

    def mean(self, given: Given) -> Array:
        return self.base.mean(self._reordered(given))[..., self.order.argsort()]


@dataclass
class MultivariateT(Elliptical):
    """MvStudentT, or MvNormal if `nu` is None."""

    mu: int
    cov: int
    nu: int | None = None

    def conditional(self, given: Given) -> tuple[Array, Array, Array | None]:
        factor = cholesky(np.asarray(given.params[self.cov], float))
        white = forward_solve(factor, given.y - given.params[self.mu])
        scale = np.diagonal(factor, axis1=-2, axis2=-1)
        location = given.y - scale * white
        if self.nu is None:
            return location, scale, None
        nu = np.asarray(given.params[self.nu], float)[..., None]
        require(nu > 0, "nu > 0")
        dof = nu + np.arange(white.shape[-1])
        return location, scale * np.sqrt((nu + sum_before(white**2)) / dof), dof

    def shuffled(self, order: Array) -> Law:
        return Shuffled(self, order, {self.mu: 1, self.cov: 2})


def cholesky(cov: Array) -> Array:
    """Factor each draw's matrices, or name a draw at which that fails."""
    try:
        if cov.shape[-1] > 32 and cov[0].size == cov.shape[-1] ** 2:  # SciPy copies less
            rows = (linalg.cholesky(c.reshape(c.shape[-2:]).T, check_finite=False).T for c in cov)
            return np.stack(list(rows)).reshape(cov.shape)
        return np.linalg.cholesky(cov)
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(cov).reshape(len(cov), -1).min(axis=1)
        cause = "its parameters are invalid (the covariance must be positive definite)"
        raise DrawError(cause, int(smallest.argmin())) from None


def forward_solve(factor: Array, residual: Array) -> Array:
    """Solve with lower triangular matrices, along the last axis of `residual`."""
    k = residual.shape[-1]
    if k > 32 and factor[0].size == k * k:  # one large matrix a draw, as in a Gaussian process
        solved = [
            linalg.solve_triangular(
                factor[i % len(factor)].reshape(k, k),
                residual[i % len(residual)].reshape(-1, k).T,
                lower=True,
                check_finite=False,
            ).T
            for i in range(max(len(factor), len(residual)))
        ]
        return np.reshape(solved, (-1, *residual.shape[1:]))
    white = np.empty(np.broadcast_shapes(factor.shape[:-1], residual.shape))
    for j in range(k):
        explained = np.einsum("...i,...i->...", factor[..., j, :j], white[..., :j])
        white[..., j] = (residual[..., j] - explained) / factor[..., j, j]
    return white


@dataclass
class ZeroSum(Elliptical):
    """ZeroSumNormal over the last `axes` axes."""

    sigma: int
    axes: int

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        innovation, scale = given.y, np.asarray(given.params[self.sigma], float)
        require(scale > 0, "sigma > 0")
        for axis in range(-self.axes, 0):
            total, size = given.y.sum(axis=axis), np.abs(given.y).sum(axis=axis)
            require(np.abs(total) <= 1e-5 * size, "values that sum to zero")
            # The elements still to come share what it takes to bring the sum back to zero.
            left = np.arange(given.y.shape[axis], 0, -1).reshape(-1, *[1] * (-axis - 1))
            innovation = innovation + sum_before(innovation, axis) / left
            scale = scale * np.sqrt(1 - 1 / left)
        return given.y - innovation, scale, None

    def counted(self, shape: tuple[int, ...]) -> Array:
        return all_but_last(shape, self.axes)

    def shuffled(self, order: Array) -> Law:
        return Shuffled(self, order, {})


@dataclass
class Dirichlet(Law):
    """Each share of what is left is Beta distributed."""

    a: int
    joint = True

    def _parts(self, given: Given) -> tuple[Array, Array, Array]:
        a, y = np.asarray(given.params[self.a], float), given.y
        require(a > 0, "a > 0")
        if (y < 0).any() or (np.abs(y.sum(axis=-1) - 1) > 1e-4).any():
            raise DrawError("its values are impossible: each row must be positive and sum to 1")
        return y + _sum_after(y), a, _sum_after(a)

    def interval(self, x: Array, given: Given) -> Interval:
        left, a, rest = self._parts(given)
        u = special.betainc(a, rest, np.clip(x / left, 0, 1))
        return Interval.point(u)

    def mean(self, given: Given) -> Array:
        left, a, rest = self._parts(given)
        return left * a / (a + rest)

    def counted(self, shape: tuple[int, ...]) -> Array:
        return all_but_last(shape)


@dataclass
class Multinomial(Law):
    """Each count out of those left is binomial, or beta-binomial in a DirichletMultinomial."""

    n: int
    weights: int
    dirichlet: bool
    joint = True

    def _parts(self, given: Given) -> tuple[Array, Array, Array]:
        weights, y = np.asarray(given.params[self.weights], float), given.y
        if self.dirichlet:
            require(weights > 0, "a > 0")
        else:
            require_weights(weights)
        if (y < 0).any() or (y.sum(axis=-1) != given.params[self.n]).any():
            raise DrawError("its values are impossible: each row must hold counts that sum to n")
        return y + _sum_after(y), weights, _sum_after(weights)

    def interval(self, x: Array, given: Given) -> Interval:
        left, own, rest = self._parts(given)

        def cdf(k: Array) -> Array:
            if self.dirichlet:
                return beta_binomial_cdf(k, left, own, rest)
            inside = special.betainc(left - k, k + 1, np.nan_to_num(rest / (own + rest), nan=1))
            return np.where((k < 0) | (k >= left), k >= 0, inside)

        return Interval(cdf(np.ceil(x) - 1), cdf(np.floor(x)))

    def mean(self, given: Given) -> Array:
        left, own, rest = self._parts(given)
        return left * np.nan_to_num(own / (own + rest))

    def counted(self, shape: tuple[int, ...]) -> Array:
        return all_but_last(shape)
