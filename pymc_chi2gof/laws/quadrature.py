"""Mass of many univariate distributions at once, each known only by its log density.

`logp` maps an array to one of the same shape, each element under its own distribution. It cannot
be asked for a subset, which rules out SciPy's vectorised integrators, so every element takes the
same number of steps and spends them where it needs them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array

LogDensity = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The two highest Legendre coefficients of a panel measure how well it is resolved.
_HIGHEST = np.polynomial.legendre.legvander(_NODES, 11)[:, -2:].T * _WEIGHTS * 11
_LADDER = 4.0 ** np.arange(-9, 8)
_TOLERANCE = 2e-6
_MAX_SPLITS = 80


class _Probe(NamedTuple):
    """The density at points ever farther to one side of an anchor, along a new first axis."""

    points: Array
    heights: Array


class _Flank(NamedTuple):
    """One side of a density: its direction, the distance to its bulk, and where it ends."""

    side: int
    scale: Array
    end: Array


def integrated(
    raw: LogDensity, start: Array, x: Array, lower: Array, upper: Array, panels: int
) -> tuple[Array, Array]:
    """Return the share of the mass in [lower, upper] that lies below `x`, and that mass.

    It finds an anchor in the bulk, then integrates outward to the ends of the support and to `x`.
    """

    def logp(x: Array) -> Array:
        values = raw(x)
        return np.where(np.isfinite(values) & (x >= lower) & (x <= upper), values, -np.inf)

    anchor, probes = _anchor(logp, np.clip(start, lower, upper))
    left = _flank(logp, anchor, probes[0], -1, lower)
    right = _flank(logp, anchor, probes[1], 1, upper)
    height = logp(anchor)
    mass = partial(_integral, lambda x: np.exp(logp(x) - height), anchor, panels)
    below = mass(left)
    total, x = below + mass(right), np.clip(x, left.end, right.end)
    if (x < anchor).any():
        below = below - mass(left._replace(end=np.minimum(x, anchor)))
    if (x > anchor).any():
        below = below + mass(right._replace(end=np.maximum(x, anchor)))
    return below / total, total * np.exp(height)


def _anchor(logp: LogDensity, start: Array) -> tuple[Array, list[_Probe]]:
    """Climb from a start far out in a tail, or on a pole, which would hide the bulk."""
    anchor = start + np.zeros(np.shape(logp(start)))
    steps = float(np.ptp(start) or np.abs(start).max() or 1.0) * _LADDER
    for _ in range(60):
        points = np.array([[anchor + side * step for step in steps] for side in (-1, 1)])
        heights = np.array([[logp(point) for point in side] for side in points])
        lost = heights.max(axis=(0, 1)) > logp(anchor) + 30
        if not lost.any():
            break
        best = _pick(np.concatenate(points), np.concatenate(heights).argmax(axis=0))
        anchor = np.where(lost, best, anchor)
    return anchor, list(map(_Probe, points, heights))


def _flank(logp: LogDensity, anchor: Array, probe: _Probe, side: int, limit: Array) -> _Flank:
    """Find the end of the support by bisection, since quadrature across a jump is slow."""
    points, heights = probe
    distance, possible = np.abs(points - anchor), np.isfinite(heights)
    scale = _pick(distance, (heights + np.log(distance)).argmax(axis=0))
    bounded = ~possible[-1]
    if not bounded.any():
        return _Flank(side, scale, limit + np.zeros_like(anchor))
    beyond = np.where(possible.any(axis=0), len(points) - possible[::-1].argmax(axis=0), 0)
    outer = _pick(points, np.minimum(beyond, len(points) - 1))
    inner = np.where(beyond > 0, _pick(points, np.maximum(beyond - 1, 0)), anchor)
    # Most supports end at zero, which two calls can confirm.
    at_zero = (inner * outer <= 0) & ~np.isfinite(logp(0 * inner + side * 1e-300))
    at_zero &= np.isfinite(logp(-side * 1e-12 * np.abs(outer - inner)))
    for _ in range(0 if (at_zero | ~bounded).all() else 52):
        middle = (inner + outer) / 2
        inside = np.isfinite(logp(middle))
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return _Flank(side, scale, np.where(bounded, np.where(at_zero, 0.0, inner), limit))


def _integral(density: Callable[[Array], Array], start: Array, panels: int, flank: _Flank) -> Array:
    """Integrate from `start` to the flank's end, mapped to (0, 1), by splitting the worst panel."""
    side, scale, end = flank
    empty = end == start
    length = np.where(empty, 1.0, np.abs(end - start))
    scale = np.minimum(scale, length)
    ratio, finite = scale / length, np.isfinite(length)

    def integrand(t: Array) -> Array:
        # Squaring flattens a pole or a heavy tail at the far end, which is t = 0.
        rest = t * t
        stretch = 1 / (rest + (1 - rest) * ratio)
        x = start + side * scale * (1 - rest) * stretch
        if finite.any():  # near the end, measure from it, or its digits are lost
            x = np.where(finite & (rest < ratio), end - side * length * rest * stretch, x)
        return density(x) * (2 * t * scale) * stretch**2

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
