"""What `by` can group by draw by draw: the fitted mean or scale, or a variable of the model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.fit.labels import model_array
from pymc_chi2gof.graph.program import Program
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source

Key = Callable[[Likelihood, Block], Array]


@dataclass(frozen=True)
class _Variable:
    """A variable of the model, and which of its elements goes with each value."""

    program: Program
    data: dict[str, Array]
    elements: Array

    def __call__(self, likelihood: Likelihood, block: Block) -> Array:
        data = self.data | {name: value[None] for name, value in likelihood.data.items()}
        [values] = self.program({**data, **block.values})
        return values.reshape(len(values), -1)[:, self.elements]


def drawn_key(
    by: str, likelihood: Likelihood, source: Source, covariates: Covariates
) -> tuple[Key, list[str], str]:
    """Return the key that `by` names, the draws that it needs, and what to call it."""
    fit = source.fit if source.from_model(likelihood.name) else None
    if by == "fitted":
        return Likelihood.centres, [], "conditional mean"
    if fit is None or by not in fit.model.named_vars:
        if by == "scale":
            return Likelihood.scales, [], "scale"
        known = [covariate.name for covariate in covariates.all]
        raise ValueError(
            f"by={by!r} is not a dimension {likelihood.shown.dims}, a covariate {known}, a "
            "variable of the model, 'fitted' or 'scale'. Use one of those, or pass an array "
            "with a label per observation."
        )
    program = fit.program(fit.isolate([fit.model[by]]))
    needs, shape = fit.require_draws(program.names, by), fit.evaluate(fit.model[by], by).shape
    positions = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    codes = [
        c.codes
        for c in covariates.all
        if c.codes is not None and shape in [(axis.length,) for axis in c.indexes.values()]
    ]
    own = [c.codes for c in covariates.all if by in c.indexes and len(shape) == 1]
    spread = covariates.spread(model_array(fit.model, by, positions), "by") if shape else None
    choices = [*own, *([] if spread is None else [spread.to_numpy()]), *codes]
    if not choices:
        raise ValueError(
            f"by={by!r} has shape {shape}, and no value of its own for each observation. Name a "
            "variable that has one, or that the model indexes by observation."
        )
    return (
        _Variable(program, fit.data.observations(), np.asarray(choices[0], int)),
        needs,
        f"value of {by}",
    )
