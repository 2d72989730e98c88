"""PyMC's private names, its Ops, and the differences between PyMC 5 and 6."""

import copy
import gc
import re
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pymc.backends.arviz import find_constants, find_observations
from pymc.data import MinibatchOp
from pymc.distributions.censored import CensoredRV
from pymc.distributions.continuous import FlatRV, HalfFlatRV, PolyaGammaRV
from pymc.distributions.distribution import DiracDeltaRV, PartialObservedRV
from pymc.distributions.mixture import _BaseMixtureRV as MixtureRV
from pymc.distributions.moments.means import _mean as mean_of
from pymc.distributions.multivariate import (
    CARRV,
    ICARRV,
    DirichletMultinomialRV,
    KroneckerNormalRV,
    MatrixNormalRV,
    MvStudentTRV,
    ZeroSumNormalRV,
)
from pymc.distributions.simulator import SimulatorRV
from pymc.distributions.timeseries import GARCH11RV, AutoRegressiveRV, EulerMaruyamaRV, RandomWalkRV
from pymc.distributions.transforms import _default_transform as default_transform
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import _logcdf as logcdf_of
from pymc.logprob.abstract import _logprob as logp_of
from pymc.logprob.utils import CheckParameterValue, ParameterValueError
from pymc.model.fgraph import clone_model
from pymc.progress_bar import create_simple_progress
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods.compound import CompoundStep
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt
from pymc.step_methods.step_sizes import DualAverageAdaptation
from pymc.variational.minibatch_rv import MinibatchRandomVariable
from pytensor.graph import Apply, Op, Variable, ancestors
from pytensor.tensor.basic import get_underlying_scalar_constant_value

from pymc_chi2gof.upstream.pytensor import Scan, inner_graph, toposort

#: The modules that define PyMC's own univariate distributions.
STOCK_MODULES = (
    "pymc.distributions.continuous",
    "pymc.distributions.discrete",
    "pytensor.tensor.random",
)
IMPROPER = (FlatRV, HalfFlatRV)
#: Where the location stands among a distribution's parameters.
LOCATIONS = dict.fromkeys(
    (
        "Normal",
        "LogNormal",
        "Cauchy",
        "Laplace",
        "Logistic",
        "Gumbel",
        "TruncatedNormal",
        "MvNormal",
        "SkewNormal",
        "ExGaussian",
        "Moyal",
        "VonMises",
        "Wald",
    ),
    0,
) | {"StudentT": 1, "MvStudentT": 1, "AsymmetricLaplace": 2, "SkewStudentT": 2}
#: Ops of pymc-extras, which is optional, so they are known by name.
MARGINAL_OPS = ("MarginalRV", "MarginalSubgraphBase")
KALMAN_OPS = ("KalmanFilterRV",)
#: The names under which samplers record the log density.
LOG_DENSITY_STATS = ("lp", "logp")
#: Statistics of the other step methods, beside which that record is from the middle of a sweep.
OTHER_STEPS_STATS = ("scaling", "nstep_in", "p_jump", "variable_inclusion")
#: On PyMC 6, sample_posterior_predictive(extend_inferencedata=True) rewrites the data groups.
PREDICTION_REWRITES_DATA = not pm.__version__.startswith("5.")


def title_of(op: Op) -> str:
    """Return the name by which users know a distribution."""
    return type(op).__name__.strip("_").removesuffix("RV")


def location_of(node: Apply) -> Variable | None:
    """Return the parameter that only shifts a distribution, if it has one."""
    position = LOCATIONS.get(title_of(node.op))
    return None if position is None else node.op.dist_params(node)[position]


def is_stock(op: Op) -> bool:
    """Tell whether `op` is one of PyMC's own univariate distributions."""
    return type(op).__module__.startswith(STOCK_MODULES)


def inlines_logp(op: Op) -> bool | None:
    """Tell whether a symbolic distribution's logp follows from its graph; None for other Ops."""
    return getattr(op, "inline_logprob", None)


def seed_step(step: Any, rng: np.random.Generator) -> None:
    """Give a step method new random numbers."""
    if hasattr(step, "setup_chain"):  # PyMC 6
        step.setup_chain(rng, 0, 0)
    else:
        step.set_rng(rng)


def without_initial_values(model: pm.Model) -> pm.Model:
    """Return a view of `model` for `clone_model`, which refuses any initval."""
    view = object.__new__(type(model))
    view.__dict__.update(model.__dict__, rvs_to_initial_values=dict.fromkeys(model.free_RVs))
    return view


def detach_trees(rv: Any) -> None:
    """Keep refits of a copied BART variable from adding their trees to the user's."""
    if hasattr(rv.owner.op, "all_trees"):
        rv.owner.op = copy.copy(rv.owner.op)
        rv.owner.op.all_trees = []


def missing_markers(predictions: Variable) -> list[float]:
    """Return the numbers that a Kalman filter takes for missing: it tests isnan(y) | (y == one)."""
    markers = []
    for var in ancestors([predictions]):
        if var.owner and isinstance(var.owner.op, Scan):
            for node in toposort(inner_graph(var.owner.op).outputs):
                tests = {
                    type(getattr(arg.owner.op, "scalar_op", None)): arg
                    for arg in node.inputs
                    if arg.owner
                }
                if ps.IsNan in tests and ps.EQ in tests:
                    markers.append(
                        float(get_underlying_scalar_constant_value(tests[ps.EQ].owner.inputs[1]))
                    )
    return markers


def gaussian_processes(model: pm.Model) -> dict[str, Variable]:
    """Return the graph of each Gaussian process, by the helper variables that PyMC gives them."""
    found = {}
    for rv in model.free_RVs:
        name = re.sub(r"_(hsgp_coeffs_?|rotated_)$", "", rv.name)
        if name != rv.name and name in model.named_vars:
            found[name] = model[name]
    for rv in model.basic_RVs:
        if title_of(rv.owner.op) == "MvNormal":
            found[rv.name] = rv.owner.inputs[-1]
    return found


def is_hsgp(model: pm.Model, name: str) -> bool:
    """Tell whether one of the `gaussian_processes` is a Hilbert space approximation."""
    return any(rv.name.startswith(f"{name}_hsgp_coeffs") for rv in model.free_RVs)


def hsgp_centre(process: Variable) -> Any:
    """Return what an HSGP has taken from its inputs; None if the user's object is gone.

    Only that object holds it, and the model has no reference to it.
    """
    kinds = (pm.gp.HSGP, pm.gp.HSGPPeriodic)
    for gp in gc.get_referrers(*kinds):
        if issubclass(type(gp), kinds) and getattr(gp, "f", None) is process:
            return getattr(gp, "_X_center", None)
    return None
