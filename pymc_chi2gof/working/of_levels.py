"""The model's own group effects, found by moving each normal level and watching the location.

As a term of their own they have their exact prior, however many there are, and their sd can follow
a fix. What does not add up in this way is left among the principal directions of the draws.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.laws.univariate import Leaf
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term

#: From some draws to the location of each value, as (draws, n).
Locate = Callable[[Block], Array]

_MOST_PARTS = 8  # kinds of effect in one level, such as intercepts and slopes
_ROUNDING = 1e-4  # as a share of the largest effect


class Level(NamedTuple):
    """A level of independent normals, and the name of its draws."""

    variable: str
    likelihood: Likelihood

    def standardised(self, block: Block) -> Array:
        """Return each value's z under its prior, as (draws, values)."""
        mean, sd = self._prior(block)
        return ((block.values[self.variable] - mean) / sd).reshape(block.size, -1)

    def set_to(self, z: Array, block: Block) -> Block:
        """Return the draws with the level's z put at other values."""
        mean, sd = self._prior(block)
        shape = block.values[self.variable].shape
        values = np.broadcast_to(mean + sd * z.reshape(-1, *shape[1:]), shape)
        return Block({**block.values, self.variable: values}, block.start, block.size)

    def _prior(self, block: Block) -> list[Array]:
        assert isinstance(self.likelihood.law, Leaf)
        return self.likelihood.law.parameters(self.likelihood.given(block))


class Effects(NamedTuple):
    """A level, or one part of it, as a term whose coefficients have a prior sd of 1."""

    level: Level
    #: The positions of its groups among the level's values.
    elements: Array
    term: Term
    #: The log of the effects' sd at each of the draws that were tried, less its mean.
    log_sds: Array


def without(levels: Sequence[Level], block: Block) -> Block:
    """Return the draws with each level at its prior mean. Upper levels must come first."""
    return _with(levels, {}, block)


def effects_of(levels: Sequence[Level], locate: Locate, some: Block) -> list[Effects]:
    """Return those of the levels that add up, from `some` draws."""
    first = next(some.split(1))
    kept = []
    for level in levels:
        for parts in _partitions(level.likelihood.layout.shape):
            found = [_groups(levels, level, elements, locate, first) for elements in parts]
            if all(codes is not None for codes in found):
                kept += [(level, *pair) for pair in zip(parts, found, strict=True)]
                break

    levels = list({level.variable: level for level, _, _ in kept}.values())
    rest = locate(without(levels, some)) if kept else 0
    effects = []
    for level, elements, groups in kept:
        assert groups is not None
        z = level.standardised(some)
        marked = np.isin(np.arange(z.shape[1]), elements)
        columns = locate(_with(levels, {level.variable: marked * 1.0}, some)) - rest
        column = columns.mean(axis=0)
        if not column.any():
            continue
        # The model's predictors hold the effects' posterior means already.
        sds = columns @ column / (column @ column)
        centre = -(z[:, elements] * sds[:, None]).mean(axis=0)
        term = Term(LOCATION, column[:, None], groups=groups, centre=centre[: groups.max() + 1])
        log_sds = np.log(np.abs(sds))
        effects.append(Effects(level, elements, term, log_sds - log_sds.mean()))
    return effects


def _with(levels: Sequence[Level], z: Mapping[str, Array], block: Block) -> Block:
    for level in levels:
        size = block.values[level.variable][0].size
        block = level.set_to(z.get(level.variable, np.zeros(size)), block)
    return block


def _partitions(shape: tuple[int, ...]) -> Iterator[list[Array]]:
    """Yield a level's values as one whole, and then as a part for each kind of effect."""
    positions = np.arange(np.prod(shape)).reshape(shape)
    yield [positions.ravel()]
    if len(shape) == 2 and min(shape) <= _MOST_PARTS:
        yield list(positions if shape[0] <= shape[1] else positions.T)


def _groups(
    levels: Sequence[Level], level: Level, elements: Array, locate: Locate, draw: Block
) -> Array | None:
    """Return each value's group, or None unless it moves in proportion to one element alone."""
    rest = locate(without(levels, draw))[0]

    def moved(z: Array) -> Array:
        whole = np.zeros(draw.values[level.variable][0].size)
        whole[elements] = z
        return locate(_with(levels, {level.variable: whole}, draw))[0] - rest

    count = elements.size
    column = moved(np.ones(count))
    tolerance = _ROUNDING * np.abs(column).max()
    # With each element at its own number, a value shows which one it follows.
    numbers = moved(np.arange(count) / count) * count / np.where(column, column, 1)
    groups = np.clip(np.nan_to_num(numbers).round(), 0, count - 1).astype(np.intp)
    z = np.random.default_rng(0).uniform(-1, 1, count)
    adds_up = np.abs(moved(z) - column * z[groups]).max() <= tolerance
    return groups if adds_up else None
