"""PyMC's logp, which tells a value that cannot occur from one that is far out in a tail."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.isolate import deterministic, isolate, named_inputs
from pymc_chi2gof.graph.program import Program
from pymc_chi2gof.laws.base import VALUE, Given


class Density:
    """A quick look on the parameters that are at hand, then the sampler's graph if need be."""

    def __init__(self, logp: Variable, parameters: Sequence[Variable], fit: Fit) -> None:
        [self._graph] = deterministic(fit.isolate([logp]))
        names = {var.name for var in named_inputs([self._graph])}
        self._constants = {n: value for n, value in fit.data.constants().items() if n in names}
        self.names = sorted(names - set(self._constants))
        self._quick: Interpreter | None = None
        with suppress(Exception):
            cuts = {var: f"#parameter {i}" for i, var in enumerate(parameters) if var.owner}
            self._quick = Interpreter(isolate([logp], fit.names | cuts))

    @classmethod
    def of(cls, rv: Variable, parameters: Sequence[Variable], fit: Fit) -> "Density | None":
        value = pt.tensor(VALUE, dtype=rv.dtype, shape=(None,) * rv.ndim)
        # A CustomDist may come with a CDF alone, and PyMC fails on it in many ways.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return cls(pm.logp(rv, value, warn_rvs=False), parameters, fit)
        return None

    @property
    def is_quick(self) -> bool:
        return self._quick is not None

    @cached_property
    def _program(self) -> Program:
        return Program([self._graph]).fix(self._constants)

    def exact(self, inputs: Mapping[str, Array], y: Array) -> Array:
        return self._program({**inputs, VALUE: y})[0]

    def is_zero(self, inputs: Mapping[str, Array], given: Given) -> Array:
        """Mark the values without density, in a shape that broadcasts to theirs."""
        if self._quick:
            parameters = {f"#parameter {i}": value for i, value in enumerate(given.params)}
            with suppress(Exception):
                [logp] = self._quick({**self._constants, **inputs, **parameters, VALUE: given.y})
                if (logp > -np.inf).all():
                    return np.zeros((1,) * given.y.ndim, bool)
        zero = self.exact(inputs, given.y) == -np.inf
        return zero.reshape(zero.shape + (1,) * (given.y.ndim - zero.ndim))
