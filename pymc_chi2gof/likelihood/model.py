"""The likelihood of an observed or latent variable of a PyMC model."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError, UnsupportedLikelihoodError
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.labels import model_array
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.graph.isolate import made_by
from pymc_chi2gof.graph.program import COMPARED, Program
from pymc_chi2gof.laws.base import Given, Interval
from pymc_chi2gof.laws.build import LawBuilder, Own
from pymc_chi2gof.laws.formulas import Parameters
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.density import Density
from pymc_chi2gof.upstream.pymc import MinibatchRandomVariable, PartialObservedRV
from pymc_chi2gof.upstream.pytensor import UPDATING


@dataclass(frozen=True)
class ModelLikelihood(Likelihood):
    """`program` gives the variable's values, then the parameters of its law."""

    program: Program
    density: Density | None
    #: Whether a CDF is found by quadrature, which holds many arrays at a time.
    numeric: bool

    def _inputs(self, block: Block) -> dict[str, Array]:
        return {name: value[None] for name, value in self.data.items()} | dict(block.values)

    def given(self, block: Block) -> Given:
        key = (self.name, id(self.data))
        if key not in block.memo:
            block.memo[key] = self._given(block)
        return block.memo[key]._replace(pace=self.pace)

    def _given(self, block: Block, sizes: list[int] | None = None) -> Given:
        for name in self.needs:
            block.require_finite(name)
        y, *params = self.program(self._inputs(block), sizes)
        return Given(np.asarray(y, float), params)

    def width(self, block: Block) -> int:
        sizes = [super().width(block)]
        self._given(block, sizes)
        return max(*sizes, self.layout.n * (16 if self.numeric else 1))

    def intervals(
        self, block: Block, thorough: bool = False, ends: Interval | None = None
    ) -> Interval:
        try:
            return super().intervals(block, thorough, ends)
        except (DrawError, UnsupportedLikelihoodError):
            raise
        except (IndexError, ValueError):
            # If PyTensor fails too, its error takes the place of this one. If not, it is ours.
            if thorough and self.density:
                self.density.exact(self._inputs(block), self.given(block).y)
            raise

    def impossible(self, block: Block, given: Given, suspect: Array) -> Array:
        if self.density is None or not suspect.any():
            return super().impossible(block, given, suspect)
        return suspect & self.layout.flatten(self.density.is_zero(self._inputs(block), given))


def imputed_name(model: pm.Model, rv: Variable) -> str | None:
    """Return the user's name for `rv` if it is the observed part of an imputed variable."""
    name = rv.name.removesuffix("_observed")
    parts = (name, f"{name}_unobserved")
    return name if name != rv.name and all(part in model.named_vars for part in parts) else None


@pytensor.config.change_flags(traceback__limit=0)  # recording a stack for each node is slow
def model_likelihood(fit: Fit, name: str, rv: Variable, with_means: bool) -> Likelihood:
    """Build the likelihood of `rv`, an observed or free variable that the user calls `name`."""
    latent = rv.name not in fit.data.observed
    [value], [distribution] = fit.isolate([rv]), fit.isolate([rv], through=[rv])
    if made_by(distribution, MinibatchRandomVariable):
        distribution = distribution.owner.inputs[0]
    joined = None if latent else imputed_name(fit.model, rv)
    present = _present(fit, joined) if joined else None
    partial = made_by(distribution, PartialObservedRV)
    if partial and latent:
        raise UnsupportedLikelihoodError("it holds imputed values. Check the observed ones.")
    if partial:
        distribution = distribution.owner.inputs[0]
    parameters = Parameters(fit.isolate)
    whole = fit.isolate([fit.model[joined]])[0] if partial else value
    builder = LawBuilder(parameters, with_means, Own(whole, lambda var: fit.evaluate(var, name)))
    law = builder.law(distribution)
    if present is not None and partial:
        # A joint law conditions on the imputed values. Any other ignores what fills the gaps.
        filled = pt.set_subtensor(pt.full(present.shape, value[0])[present], value)
        value = whole if law.joint else filled
    density = Density.of(distribution, parameters.graphs, fit)
    if density and law.joint and not density.is_quick:
        density = None  # it would have to be compiled, and a joint law knows its own support
    unfixed = Program([value, *parameters.graphs])
    program = unfixed.fix(fit.data.constants())
    names = list(dict.fromkeys([*program.names, *(density.names if density else [])]))
    needs = fit.require_draws(names, name)
    # PyMC's own flat vector of the real observations serves for computing, unless it is partial.
    shown = (
        _layout(fit, rv)
        if present is None
        else Layout.of(model_array(fit.model, joined or name, present), present)
    )
    layout = shown if partial or present is None else _layout(fit, rv)
    shown, layout = (each.restricted(law.counted(each.shape)) for each in (shown, layout))
    data = {name: fit.data.observed[name].values for name in names if name in fit.data.observed}
    with suppress(DrawError):  # the engine reports a bad draw, with its label
        # The first call is compared with PyTensor, so let it see draws that lie far apart.
        program({**fit.data.observations(), **fit.draws.spread(needs, COMPARED).values})
    return ModelLikelihood(
        name,
        layout,
        law,
        needs,
        data,
        not rv.dtype.startswith("float"),
        program,
        density,
        builder.numeric,
        shown=shown,
        latent=latent,
        verified=not fit.data.unrecorded & set(unfixed.names),
    )


def _present(fit: Fit, name: str) -> Array:
    """Mark the real observations of an imputed variable, from how PyMC joins the two parts."""
    join = fit.model[name].owner
    while not isinstance(join.op, UPDATING):
        join = join.inputs[0].owner
    empty = join.inputs[0].owner.inputs[0]
    marked = join.op(
        pt.zeros_like(empty, dtype="float64"),
        pt.ones_like(join.inputs[1], dtype="float64"),
        *join.inputs[2:],
    )
    return fit.evaluate(marked, name) > 0


def _layout(fit: Fit, rv: Variable) -> Layout:
    if rv.name in fit.data.observed:
        return Layout.of(fit.data.observed[rv.name])
    order, reorder = fit.draws.layouts[rv.name]
    one = fit.draws.dataset[rv.name].isel(chain=0, draw=0, drop=True)
    return Layout.of(one.isel(reorder).transpose(*order))
