"""Telling latent levels, whose scale or shape is learned, from parameters with a fixed prior.

Coefficients under Normal(0, 10) bunch in the middle of it, and that is no misfit.
"""

from collections import defaultdict
from contextlib import suppress

import numpy as np
import pytensor.scalar as ps
from pytensor.graph import Apply, Variable, ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.data import own_graph
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.graph.isolate import is_random, made_by, viewed
from pymc_chi2gof.likelihood.latent import FEWEST_VALUES, standardised_parent
from pymc_chi2gof.upstream import pytensor as ops
from pymc_chi2gof.upstream.pymc import location_of


def parameters(fit: Fit) -> list[Variable]:
    """Return the free variables on which any data depend, but not the gaps of imputed data."""
    above = set(ancestors(fit.model.observed_RVs))
    return [rv for rv in fit.model.free_RVs if rv in above and not rv.name.endswith("_unobserved")]


def latent_levels(fit: Fit) -> dict[str, Variable]:
    """Return the levels, each under the name of its non-centred form if the model gives it one."""
    graph = _Graph(fit)
    levels = {rv: rv.name for rv in parameters(fit) if graph.is_level(rv)}
    for rv in levels:
        for var in [] if graph.learned_spread(rv) else fit.model.deterministics:
            with suppress(ValueError):
                if rv in set(ancestors([var])) and standardised_parent(fit, var) is rv:
                    levels[rv] = var.name
                    break
    return {name: rv for rv, name in levels.items()}


def spreads_of_levels(fit: Fit) -> set[str]:
    """Name the free variables that set the scale or the shape of a level."""
    graph = _Graph(fit)
    return {name for rv in parameters(fit) for name in graph.spreads(rv)}


class _Graph:
    """The parameters of all the model's distributions, as functions of its named variables."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._free = {rv.name for rv in fit.model.free_RVs}
        self._own = {rv: own_graph(fit.model, rv) for rv in fit.model.basic_RVs}
        self._users: dict[Variable, list[Apply]] = defaultdict(list)
        for node in ops.toposort(list(self._own.values())):
            for var in node.inputs:
                self._users[var].append(node)

    def is_level(self, rv: Variable) -> bool:
        return bool(self.spreads(rv))

    def spreads(self, rv: Variable) -> set[str]:
        """Name the free variables that set a level's scale or shape; none if it is no level."""
        drawn = rv.name in self._fit.draws.names
        if not rv.ndim or (drawn and self._fit.draws.values_per_draw([rv.name]) < FEWEST_VALUES):
            return set()
        if learned := self.learned_spread(rv):
            return learned
        starts = [var for var in self._users if not var.owner and var.name == rv.name]
        return {name for var in starts if drawn for name in self._scales(var, rv.name)}

    def learned_spread(self, rv: Variable) -> set[str]:
        """Name the free variables on which any parameter but the location depends."""
        node = viewed(self._own[rv]).owner
        location = location_of(node) if is_random(node.outputs[0]) else None
        return {name for var in node.inputs if var is not location for name in self._learned(var)}

    def _learned(self, var: Variable) -> set[str]:
        shapes = [v for v in ancestors([var]) if made_by(v, ops.Shape)]
        return {v.name for v in ancestors([var], shapes) if not v.owner and v.name in self._free}

    def _scales(self, var: Variable, name: str, mixed: bool = False) -> set[str]:
        """Follow a variable through linear steps, until it meets a learned scale or factor."""
        size = self._fit.draws.values_per_draw([name])
        for node in self._users[var]:
            out = node.outputs[0]
            others = [other for other in node.inputs if other is not var]
            learned = [other for other in others if self._learned(other) - {name}]
            product = isinstance(getattr(node.op, "core_op", node.op), ops.Dot)
            scaling = made_by(out, ps.Mul) or (made_by(out, ps.TrueDiv) and node.inputs[0] is var)
            if learned and (product or scaling):
                values = self._fit.glance(learned[0], draws=5)
                if values is not None and _is_scale(values, product, 1 if mixed else size):
                    return self._learned(learned[0]) - {name}
            elif not learned:
                moving = viewed(out) is not out or made_by(
                    out, ops.DimShuffle, ops.Reshape, ops.Join
                )
                linear = product or scaling or made_by(out, ops.CumOp, *ops.INDEXING)
                if (moving or linear) and (found := self._scales(out, name, mixed or product)):
                    return found
        return set()


def _is_scale(values: Array, product: bool, most: int) -> bool:
    """Tell a scale or a Cholesky factor from a term of a regression, which varies with the rows."""
    if not product:
        return bool((values >= 0).all() and values[0].size <= most)
    square = values.ndim > 2 and values.shape[-1] == values.shape[-2]
    return bool(square and (np.diagonal(values, axis1=-2, axis2=-1) > 0).all())
