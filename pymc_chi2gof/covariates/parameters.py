"""The parameters of a distribution in a graph, and what each is for."""

from collections.abc import Iterator

import pytensor.scalar as ps
from pytensor.graph import Variable

from pymc_chi2gof.covariates.roles import Part
from pymc_chi2gof.graph.isolate import is_random, made_by, viewed
from pymc_chi2gof.upstream import pymc as pymc_ops
from pymc_chi2gof.upstream import pytensor as ops


def parameters_of(rv: Variable, part: Part = Part.MEAN) -> Iterator[tuple[Variable, Part]]:
    """Yield the parameters, but not any bounds: those are often made from the data.

    In a distribution without a location, each parameter is taken to move the mean.
    """
    rv = viewed(rv)
    if made_by(rv, ops.DimShuffle) and is_random(rv.owner.inputs[0]):
        rv = rv.owner.inputs[0]
    if not is_random(rv) and not made_by(rv, pymc_ops.MinibatchRandomVariable, ps.Clip):
        yield rv, part
        return

    op = rv.owner.op
    inputs = rv.owner.inputs
    if made_by(rv, pymc_ops.CensoredRV, pymc_ops.TruncatedRV, ps.Clip):
        inputs = inputs[:-2]
    elif made_by(rv, pymc_ops.PartialObservedRV, pymc_ops.MinibatchRandomVariable):
        inputs = inputs[:1]
    size = op.size_param(rv.owner) if made_by(rv, ops.RandomVariable) else None
    location = pymc_ops.location_of(rv.owner)

    for var in inputs:
        if var is size or not hasattr(var, "ndim"):
            continue
        if location is not None and var is not location:
            yield from parameters_of(var, Part.OTHER)
        elif _is_whole(rv) and _is_whole(var) and not is_random(var):
            yield from parameters_of(var, Part.TRIALS)
        else:
            yield from parameters_of(var, part)


def _is_whole(var: Variable) -> bool:
    return var.dtype.startswith(("int", "uint"))
