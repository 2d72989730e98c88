"""Joint normal distributions with a structure of their own, and mixtures of joint ones."""

from dataclasses import dataclass

import numpy as np
import scipy  # its slower parts load when they are first used
from scipy import sparse, special

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import UnsupportedLikelihoodError
from pymc_chi2gof.laws.base import Given, Interval, Law, require, require_weights
from pymc_chi2gof.laws.joint.multivariate import (
    Elliptical,
    Shuffled,
    all_but_last,
    cholesky,
    forward_solve,
    standard_cdf,
    sum_before,
)

OTHER_FILTER = (
    "its Kalman filter's predictions do not give its own likelihood. Build the state-space model "
    "with filter_type='standard'."
)


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _whitener(precision: Array) -> Array:
    """Return the lower triangular M with MᵀM = `precision`: the covariance's factor, inverted."""
    return cholesky(precision[..., ::-1, ::-1])[..., ::-1, ::-1].mT


@dataclass
class MatrixNormal(Elliptical):
    """Row by row. The factors are those of the covariances between rows and between columns."""

    mu: int
    rows: int
    columns: int

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        rows, columns = (np.asarray(given.params[i], float) for i in (self.rows, self.columns))
        white = forward_solve(columns[..., None, :, :], given.y - given.params[self.mu])
        white = forward_solve(rows[..., None, :, :], white.mT).mT
        scale = _diagonal(rows)[..., None] * _diagonal(columns)[..., None, :]
        require(scale > 0, "Cholesky factors with a positive diagonal")
        return given.y - scale * white, scale, None


@dataclass
class ConditionalAutoregression(Elliptical):
    """PyMC's CAR, whose precision is tau × (D − alpha × W)."""

    mu: int
    adjacency: int
    alpha: int
    tau: int

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        links, alpha, tau = (
            np.asarray(given.params[i], float) for i in (self.adjacency, self.alpha, self.tau)
        )
        require((np.abs(alpha) < 1) & (tau > 0), "-1 < alpha < 1, tau > 0")
        whitener = _whitener(
            tau * (np.eye(links.shape[-1]) * links.sum(axis=-1)[..., None] - alpha * links)
        )
        white = (whitener @ (given.y - given.params[self.mu])[..., None])[..., 0]
        scale = 1 / _diagonal(whitener)
        return given.y - scale * white, scale, None

    def shuffled(self, order: Array) -> Law:
        return Shuffled(self, order, {self.mu: 1, self.adjacency: 2})


class IntrinsicAutoregression(Elliptical):
    """PyMC's ICAR, given its sum. Only the differences from the mean have a distribution."""

    def __init__(self, adjacency: Array, sigma: int) -> None:
        links = np.tril(adjacency.reshape(adjacency.shape[-2:]) == 1, -1) * 1.0
        self._links = links = links + links.T
        if (parts := sparse.csgraph.connected_components(links)[0]) > 1:
            raise UnsupportedLikelihoodError(
                f"its ICAR map falls into {parts} unconnected parts, so one sum does not make it "
                "proper. Link the parts, or give each an ICAR of its own."
            )
        # The last value is minus the sum of the others.
        full = np.diag(links.sum(axis=0)) - links
        precision = full[:-1, :-1] - full[:-1, -1:] - full[-1:, :-1] + full[-1, -1]
        self._whitener, self._sigma = np.pad(_whitener(precision[None])[0], (0, 1)), sigma
        self._whitener[-1, -1] = 1  # any value serves, since that element does not count

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        sigma, scale = given.params[self._sigma], 1 / _diagonal(self._whitener)
        require(sigma > 0, "sigma > 0")
        white = (given.y - given.y.mean(axis=-1, keepdims=True)) @ self._whitener.T
        return given.y - scale * white, sigma * scale, None

    def counted(self, shape: tuple[int, ...]) -> Array:
        return all_but_last(shape)

    def shuffled(self, order: Array) -> Law:
        return Shuffled(
            IntrinsicAutoregression(self._links[order][:, order], self._sigma), order, {}
        )


@dataclass
class KalmanFilter(Elliptical):
    """A state-space model's one-step predictions, each (time, series), with their log densities."""

    mu: int
    cov: int
    logp: int
    present: Array
    is_series = True

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        both = self.present[:, :, None] & self.present[:, None, :]
        factor = cholesky(np.where(both, given.params[self.cov], np.eye(both.shape[-1])))
        white = forward_solve(factor, np.where(self.present, given.y - given.params[self.mu], 0))
        scale, complete = _diagonal(factor), self.present.all(axis=1)
        # Some filters report other moments than those that their likelihood uses.
        ours = -(white**2 / 2 + np.log(scale)).sum(axis=-1)
        gap = (ours - given.params[self.logp].reshape(ours.shape))[:, complete]
        if gap.size and np.median(np.abs(gap - np.median(gap))) > 1e-3:
            raise UnsupportedLikelihoodError(OTHER_FILTER)
        return given.y - scale * white, scale, None

    def counted(self, shape: tuple[int, ...]) -> Array:
        return self.present


@dataclass
class JointMixture(Law):
    """Earlier elements tell which component a vector is from, and so change the weights.

    A single law holds the components along its last axis but one.
    """

    weights: int
    components: list[Elliptical]
    joint = True

    def _parts(self, x: Array, given: Given) -> tuple[Array, Array, Array]:
        """Return each component's weight, CDF and mean for each element, along axis −2."""
        single, parts = len(self.components) == 1, []
        y, x = (values[..., None, :] if single else values for values in (given.y, x))
        for law in self.components:
            location, scale, nu = law.conditional(given.about(y))
            z = (y - location) / scale
            logp = scipy.stats.norm.logpdf(z) if nu is None else scipy.stats.t.logpdf(z, nu)
            cdf = standard_cdf((x - location) / scale, nu)
            parts += [sum_before(logp - np.log(scale)), cdf, location]
        parts = list(np.broadcast_arrays(*parts))
        evidence, cdf, means = parts if single else (np.stack(parts[i::3], -2) for i in range(3))
        require_weights(weights := given.params[self.weights])
        return special.softmax(np.log(weights)[..., None] + evidence, axis=-2), cdf, means

    def interval(self, x: Array, given: Given) -> Interval:
        weights, cdf, _ = self._parts(x, given)
        return Interval.point((weights * cdf).sum(axis=-2))

    def mean(self, given: Given) -> Array:
        weights, _, means = self._parts(given.y, given)
        return (weights * means).sum(axis=-2)
