"""A private copy of the fitted model, whose observed values can be swapped."""

import warnings
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Variable, ancestors

from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.scales import Scales
from pymc_chi2gof.graph.dims import like
from pymc_chi2gof.upstream.pymc import clone_model, detach_trees, without_initial_values
from pymc_chi2gof.upstream.pytensor import SharedVariable


def clone(model: pm.Model) -> pm.Model:
    """Copy a model, data containers and all, without its initial values."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Detected variables likely created by GP objects")
        return clone_model(without_initial_values(model))


def container_name(name: str) -> str:
    """Return the name of the container that holds the observed variable `name` in a twin."""
    return f"{name}_replicate__"


class ModelCopy:
    """The model with the data of the fit, and each observed variable in a container."""

    def __init__(self, fit: Fit) -> None:
        self.model = model = clone(fit.model)
        for name, array in fit.data.containers.items():
            if isinstance(model[name], SharedVariable):
                model[name].set_value(array.values.astype(model[name].dtype))
        for dim, length in fit.data.dim_lengths.items():
            model.dim_lengths[dim].set_value(length)
        self.data = {name: array.values for name, array in fit.data.observed.items()}
        self.containers = {}
        for rv in model.observed_RVs:
            values = np.array(self.data[rv.name], dtype=rv.dtype)
            container = pytensor.shared(values, container_name(rv.name), shape=values.shape)
            self.containers[rv.name], value = container, like(container, rv)
            model.rvs_to_values[rv], model.values_to_rvs[value] = value, rv
        for rv in model.free_RVs:
            detach_trees(rv)
        self._refuse_closures(fit)
        self.scales = Scales(model, {var: var.name for var in self.containers.values()})

    def _refuse_closures(self, fit: Fit) -> None:
        """Refuse a logp that closes over a changed container, since no copy reaches into it."""
        changed = {
            var
            for var in fit.model.data_vars
            if isinstance(var, SharedVariable)
            and var.name in fit.data.containers
            and not np.array_equal(var.get_value(borrow=True), fit.data.containers[var.name].values)
        }
        if changed and (held := changed & set(ancestors([self.model.logp()]))):
            raise ValueError(
                f"calibrate needs the fitted values of {sorted(var.name for var in held)}, which a "
                "CustomDist reads directly. Put them back with pm.set_data."
            )

    def descendants(self, names: Sequence[str]) -> list[Variable]:
        """Return these random variables and all below them."""
        model = self.model
        # The gaps of an imputed variable are drawn along with its observations.
        gaps = [
            name.removesuffix("_observed") + "_unobserved"
            for name in names
            if name.endswith("_observed")
        ]
        roots = {rv for rv in model.basic_RVs if rv.name in (*names, *gaps)}
        return [rv for rv in model.basic_RVs if roots & set(ancestors([rv]))]
