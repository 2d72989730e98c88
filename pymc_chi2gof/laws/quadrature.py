"""Mass of many univariate distributions at once, each known only by its log density.

`logp` maps an array to one of the same shape, each element under its own distribution. It cannot
be asked for a subset, which rules out SciPy's vectorised integrators, so every element takes the
same number of steps and spends them where it needs them.
"""

from collections.abc import Callable

import numpy as np

from pymc_chi2gof.core import Array

LogDensity = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The two highest Legendre coefficients of a panel measure how well it is resolved.
_HIGHEST = np.polynomial.legendre.legvander(_NODES, 11)[:, -2:].T * _WEIGHTS * 11
_LADDER = 4.0 ** np.arange(-9, 8)
_TOLERANCE = 2e-6
_MAX_SPLITS = 80


class Landscape:
    """Where each distribution has its mass within [lower, upper], found from a starting guess."""

    def __init__(self, logp: LogDensity, start: Array, lower: Array, upper: Array) -> None:
        self._raw, self.lower, self.upper = logp, lower, upper
        start = np.clip(start, lower, upper)
        self.anchor = start + np.zeros(np.shape(logp(start)))
        self._unit = float(np.ptp(start) or np.abs(start).max() or 1.0)
        for _ in range(60):
            self.height = self.logp(self.anchor)
            rungs = [self._rungs(side) for side in (-1, 1)]
            points, heights = (np.concatenate(pair) for pair in zip(*rungs, strict=True))
            # A start far out in a tail, or on a pole, would hide the bulk.
            lost = heights.max(axis=0) > self.height + 30
            if not lost.any():
                break
            self.anchor = np.where(lost, _pick(points, heights.argmax(axis=0)), self.anchor)
        self.scales = [self._scale(*pair) for pair in rungs]
        self.ends = [self._end(side, *pair) for side, pair in zip((-1, 1), rungs, strict=True)]

    def logp(self, x: Array) -> Array:
        values = self._raw(x)
        inside = np.isfinite(values) & (x >= self.lower) & (x <= self.upper)
        return np.where(inside, values, -np.inf)

    def _rungs(self, side: int) -> tuple[Array, Array]:
        points = np.stack([self.anchor + side * self._unit * step for step in _LADDER])
        return points, np.stack([self.logp(point) for point in points])

    def _scale(self, points: Array, heights: Array) -> Array:
        distance = np.abs(points - self.anchor)
        return _pick(distance, (heights + np.log(distance)).argmax(axis=0))

    def _end(self, side: int, points: Array, heights: Array) -> Array:
        """Find the end of the support by bisection; quadrature across a jump is slow."""
        possible = np.isfinite(heights)
        bounded = ~possible[-1]
        limit = self.lower if side < 0 else self.upper
        if not bounded.any():
            return limit + np.zeros_like(self.anchor)
        beyond = np.where(possible.any(axis=0), len(points) - possible[::-1].argmax(axis=0), 0)
        outer = _pick(points, np.minimum(beyond, len(points) - 1))
        inner = np.where(beyond > 0, _pick(points, np.maximum(beyond - 1, 0)), self.anchor)
        width = np.abs(outer - inner)
        at_zero = (inner * outer <= 0) & ~np.isfinite(self.logp(0 * inner + side * 1e-300))
        at_zero &= np.isfinite(self.logp(-side * 1e-12 * width))
        for _ in range(0 if (at_zero | ~bounded).all() else 52):
            middle = (inner + outer) / 2
            inside = np.isfinite(self.logp(middle))
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return np.where(bounded, np.where(at_zero, 0.0, inner), limit)

    def split(self, x: Array, panels: int = 3) -> tuple[Array, Array]:
        """Return the mass up to `x` and the total mass, both in units of exp(`height`)."""
        left = self._integral(-1, self.anchor, self.ends[0], panels)
        right = self._integral(1, self.anchor, self.ends[1], panels)
        x = np.clip(x, *self.ends)
        below = left
        if (x < self.anchor).any():
            below = below - self._integral(-1, self.anchor, np.minimum(x, self.anchor), panels)
        if (x > self.anchor).any():
            below = below + self._integral(1, self.anchor, np.maximum(x, self.anchor), panels)
        return below, left + right

    def _integral(self, side: int, start: Array, end: Array, panels: int) -> Array:
        """Integrate from `start` to `end`, mapped to (0, 1), by splitting the worst panel."""
        length = np.abs(end - start)
        empty = length == 0
        length = np.where(empty, 1.0, length)
        scale = np.minimum(self.scales[side > 0], length)
        ratio, finite = scale / length, np.isfinite(length)

        def integrand(t: Array) -> Array:
            # Squaring flattens a pole or a heavy tail at the far end, which is t = 0.
            rest = t * t
            stretch = 1 / (rest + (1 - rest) * ratio)
            x = start + side * scale * (1 - rest) * stretch
            if finite.any():
                x = np.where(finite & (rest < ratio), end - side * length * rest * stretch, x)
            return np.exp(self.logp(x) - self.height) * (2 * t * scale) * stretch**2

        def panel(low: Array, width: Array) -> Array:
            values = np.stack([integrand(low + width * (node + 1) / 2) for node in _NODES])
            error = np.abs(np.tensordot(_HIGHEST, values, 1)).sum(axis=0)
            mass = np.tensordot(_WEIGHTS, values, 1)
            return np.stack(np.broadcast_arrays(low, width, mass * width / 2, error * width / 20))

        width = np.asarray(1 / panels)
        table = np.stack([panel(i * width, width) for i in range(panels)], axis=1)
        for _ in range(_MAX_SPLITS):
            lows, widths, masses, errors = table
            if (empty | ~(errors.sum(axis=0) > _TOLERANCE * masses.sum(axis=0))).all():
                break
            worst = errors.argmax(axis=0)
            low, half = _pick(lows, worst), _pick(widths, worst) / 2
            np.put_along_axis(table, worst[None, None], panel(low, half)[:, None], axis=1)
            table = np.concatenate([table, panel(low + half, half)[:, None]], axis=1)
        return np.where(empty, 0.0, table[2].sum(axis=0))


def _pick(stack: Array, index: Array) -> Array:
    return np.take_along_axis(stack, index[None], axis=0)[0]


def summed(
    logp: LogDensity, start: Array, x: Array, lower: Array, upper: Array, reach: int
) -> tuple[Array, Array, Array]:
    """Return the log masses below `x`, at `x` and in all, over the integers in [lower, upper].

    The sum runs outward from `start`, at least `reach` steps each way, until the terms vanish.
    """
    start = np.clip(np.round(start), np.ceil(lower), np.floor(upper))
    below = at = total = np.asarray(-np.inf)
    for side in (1, -1):
        last = np.asarray(np.inf)
        for step in range(side < 0, 20_000 + reach):
            k = start + side * step
            term = logp(k)
            term = np.where((k >= lower) & (k <= upper) & ~np.isnan(term), term, -np.inf)
            total = np.logaddexp(total, term)
            below = np.logaddexp(below, np.where(k < x, term, -np.inf))
            at = np.where(k == x, term, at)
            if step >= reach and ((term <= total - 25) & (term <= last)).all():
                break
            if step > 1000 and (term > 50).any():  # no probability: the sum diverges
                break
            last = term
    return below, at, total
