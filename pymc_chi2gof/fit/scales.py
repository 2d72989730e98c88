"""The model's own scale, and the unconstrained one on which it is sampled."""

from collections.abc import Mapping

import pymc as pm
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.isolate import isolate
from pymc_chi2gof.graph.program import Program


def unconstrained(model: pm.Model, rv: Variable) -> Variable:
    """Return a free variable on the scale on which it is sampled."""
    transform = model.rvs_to_transforms[rv]
    return transform.forward(rv, *rv.owner.inputs) if transform else rv


class Scales:
    """Moves draws between the model's scale and the sampler's unconstrained one, by name."""

    def __init__(self, model: pm.Model, data: Mapping[Variable, str] | None = None) -> None:
        """`data` names the containers that are to be inputs, rather than read as they are now."""
        free, data = model.free_RVs, dict(data or {})
        values = [model.rvs_to_values[rv] for rv in free]
        #: The name of each free variable's unconstrained counterpart.
        self.value_names = {rv.name: value.name for rv, value in zip(free, values, strict=True)}
        forward = [unconstrained(model, rv) for rv in free]
        self._forward = Program(isolate(forward, {rv: rv.name for rv in model.basic_RVs} | data))
        backward = model.replace_rvs_by_values(free)
        self._backward = Program(isolate(backward, {var: var.name for var in values} | data))

    def unconstrain(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Map free and observed variables, each with a leading draw axis, to value variables."""
        return dict(zip(self.value_names.values(), self._forward(values), strict=True))

    def constrain(self, values: Mapping[str, Array]) -> dict[str, Array]:
        return dict(zip(self.value_names, self._backward(values), strict=True))
