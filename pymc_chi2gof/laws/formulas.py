"""Collecting a distribution's parameters, and asking PyMC for expressions in them."""

from collections.abc import Callable, Sequence

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable, ancestors, graph_inputs

from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.program import Program
from pymc_chi2gof.laws.base import VALUE, Formula
from pymc_chi2gof.upstream.pymc import CheckParameterValue, is_stock, logcdf_of, mean_of
from pymc_chi2gof.upstream.pytensor import CategoricalRV, NoneConst, RandomType

Isolate = Callable[[Sequence[Variable]], list[Variable]]


class Parameters:
    """The graphs whose values make up `Given.params`, so that each is computed once a block."""

    def __init__(self, isolate: Isolate) -> None:
        self.graphs: list[Variable] = []
        self.isolate = isolate

    def add(self, graph: Variable, ndim: int = 0) -> int:
        """Add a parameter, padded on the left to `ndim` axes, and return its position."""
        graph = pt.as_tensor(graph)
        graph = pt.shape_padleft(graph, ndim - graph.ndim) if graph.ndim < ndim else graph
        if graph not in self.graphs:
            self.graphs.append(graph)
        return self.graphs.index(graph)


class Expressions:
    """PyMC's expressions for one distribution, built on stand-ins for its parameters.

    Built on the parameters themselves, they would draw the parents afresh from their priors.
    """

    def __init__(self, rv: Variable, parameters: Parameters) -> None:
        self._rv, self._op, self._parameters = rv, rv.owner.op, parameters
        self._inputs = list(rv.owner.inputs)
        self._originals: dict[str, Variable] = {}
        self._size = self._op.size_param(rv.owner)
        for i, var in enumerate(self._inputs):
            if var is not self._size and not isinstance(var.type, RandomType):
                self._originals[f"#{i}"] = var
                self._inputs[i] = var.type(name=f"#{i}")
        # Without its size, an expression serves any selection of the observations.
        self._unsized = [NoneConst if var is self._size else var for var in self._inputs]
        dtype = "float64" if rv.dtype.startswith("float") else "int64"
        self._value = pt.tensor(VALUE, dtype=dtype, shape=(None,) * rv.ndim)

    def _formula(self, graph: Variable) -> Formula:
        # A user's function may also close over the model's data containers.
        [graph] = self._parameters.isolate([graph])
        # PyMC's own expressions are tested as they stand, and are no part of the sampled graph.
        program = Interpreter([graph]) if is_stock(self._op) else Program([graph])
        roots = {var.name: var for var in graph_inputs([graph]) if not isinstance(var, Constant)}
        roots |= self._originals
        names = [name for name in program.names if name != VALUE]
        return Formula(program, {name: self._parameters.add(roots[name]) for name in names})

    def cdf(self) -> Formula | None:
        try:
            logcdf = logcdf_of(self._op, self._value, *self._unsized)
        except NotImplementedError:
            return None
        return self._formula(pt.exp(logcdf))

    def _logp(self) -> Variable | None:
        rv = self._op.make_node(*self._inputs).outputs[self._rv.index]
        try:
            return pm.logp(rv, self._value, warn_rvs=False)
        except (NotImplementedError, AttributeError):  # Interpolated wants constant parameters
            return None

    def logp(self) -> Formula | None:
        """Return the log density, if there is one for each element."""
        logp = self._logp()
        return self._formula(logp) if logp is not None and logp.ndim == self._rv.ndim else None

    def checks(self) -> Formula | None:
        """Return an expression that fails for the parameters that the logp rejects."""
        logp = self._logp()
        result = unchecked = pt.constant(0.0)
        for var in ancestors([] if logp is None else [logp]):
            if var.owner and isinstance(var.owner.op, CheckParameterValue):
                conditions = var.owner.inputs[1:]
                if self._value not in set(ancestors(conditions)):
                    result = var.owner.op(result, *conditions)
        return None if result is unchecked else self._formula(result)

    def mean(self) -> Formula | None:
        inputs = self._unsized
        try:
            if isinstance(self._op, CategoricalRV):
                mean = (inputs[-1] * pt.arange(inputs[-1].shape[-1])).sum(axis=-1)
            else:
                mean = mean_of(self._op, self._rv, *inputs)
        except (NotImplementedError, pm.exceptions.UndefinedMomentException):
            return None
        return self._formula(pt.atleast_Nd(mean, n=self._rv.ndim))
