"""Reading a joint distribution as a `Law`: a small function for each kind of Op."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import EvaluationError, UnsupportedLikelihoodError
from pymc_chi2gof.graph.isolate import made_by
from pymc_chi2gof.laws import composite
from pymc_chi2gof.laws.base import Law
from pymc_chi2gof.laws.joint import multivariate, series, structured
from pymc_chi2gof.upstream import pymc as pymc_ops
from pymc_chi2gof.upstream import pytensor as ops


class Builder(Protocol):
    """What these functions need of a `LawBuilder`."""

    add: Callable[..., int]

    def law(self, rv: Variable) -> Law: ...

    def values(self) -> Variable: ...

    def evaluate(self, graph: Variable) -> Array: ...


def joint_law(rv: Variable, builder: Builder) -> Law:
    """Return the law of each element given the earlier ones, or refuse the distribution."""
    op = rv.owner.op
    if ops.is_named(op, pymc_ops.KALMAN_OPS):
        return _kalman(rv, builder)
    if read := _READERS.get(type(op)):
        return read(rv, builder)
    if isinstance(op, pymc_ops.MixtureRV):
        return _mixture(rv, builder)
    if pymc_ops.inlines_logp(op) or isinstance(op, pymc_ops.KroneckerNormalRV):
        return builder.law(ops.inlined(rv.owner)[rv.index])
    raise _unknown(pymc_ops.title_of(op))


def _unknown(title: str) -> UnsupportedLikelihoodError:
    return UnsupportedLikelihoodError(
        f"{title} is a joint distribution whose conditional CDFs are not known, and marginal ones "
        "would give a wrong R^B. Rewrite it with a supported one such as MvNormal or, if it is "
        "observed, pass each element's CDF given the earlier elements with cdf=."
    )


def _normal(rv: Variable, builder: Builder) -> Law:
    *_, mu, cov = rv.owner.inputs
    return multivariate.MultivariateT(builder.add(mu, rv.ndim), builder.add(cov, rv.ndim + 1))


def _student(rv: Variable, builder: Builder) -> Law:
    (*_, nu, mu, scale), add = rv.owner.inputs, builder.add
    return multivariate.MultivariateT(
        add(mu, rv.ndim), add(scale, rv.ndim + 1), add(nu, rv.ndim - 1)
    )


def _matrix(rv: Variable, builder: Builder) -> Law:
    return structured.MatrixNormal(*(builder.add(var, rv.ndim) for var in rv.owner.inputs[-3:]))


def _dirichlet(rv: Variable, builder: Builder) -> Law:
    return multivariate.Dirichlet(builder.add(rv.owner.inputs[-1], rv.ndim))


def _multinomial(rv: Variable, builder: Builder) -> Law:
    *_, n, weights = rv.owner.inputs
    dirichlet = made_by(rv, pymc_ops.DirichletMultinomialRV)
    return multivariate.Multinomial(
        builder.add(n, rv.ndim - 1), builder.add(weights, rv.ndim), dirichlet
    )


def _zero_sum(rv: Variable, builder: Builder) -> Law:
    return multivariate.ZeroSum(builder.add(rv.owner.inputs[-2], rv.ndim), rv.owner.op.ndim_supp)


def _car(rv: Variable, builder: Builder) -> Law:
    *_, mu, links, alpha, tau, _ = rv.owner.inputs
    links = links.toarray() if hasattr(links.type, "format") else links
    matrices = (builder.add(var, rv.ndim + 1) for var in (links, alpha, tau))
    return structured.ConditionalAutoregression(builder.add(mu, rv.ndim), *matrices)


def _icar(rv: Variable, builder: Builder) -> Law:
    *_, links, sigma, _ = rv.owner.inputs
    return structured.IntrinsicAutoregression(
        builder.evaluate(links), builder.add(sigma[..., None], rv.ndim)
    )


def _mixture(rv: Variable, builder: Builder) -> Law:
    _, weights, *components = rv.owner.inputs
    laws = [
        law for law in map(builder.law, components) if isinstance(law, multivariate.MultivariateT)
    ]
    if len(laws) < len(components):
        raise _unknown(f"a Mixture of {pymc_ops.title_of(components[0].owner.op)}")
    return structured.JointMixture(builder.add(weights, rv.ndim), [*laws])


def _initial(rv: Variable, builder: Builder) -> Law | None:
    return None if made_by(rv, *pymc_ops.IMPROPER) else builder.law(rv)


def _autoregression(rv: Variable, builder: Builder) -> Law:
    (rho, sigma, first, *_), op = rv.owner.inputs, rv.owner.op
    positions = builder.add(rho, rv.ndim), builder.add(sigma, rv.ndim - 1)
    return series.Autoregression(
        _initial(first, builder), op.ar_order, *positions, op.constant_term
    )


def _random_walk(rv: Variable, builder: Builder) -> Law:
    first, step, *_ = rv.owner.inputs
    law = series.RandomWalk(_initial(first, builder), 1, builder.law(step))
    if not step.owner.op.ndim_supp:
        return law
    if not isinstance(law.step, multivariate.MultivariateT):
        raise _unknown(f"a RandomWalk of {pymc_ops.title_of(step.owner.op)} steps")
    # The law has time last, and the variable has it before the vector.
    return composite.Transposed(law, (*range(rv.ndim - 2), rv.ndim - 1, rv.ndim - 2))


def _garch(rv: Variable, builder: Builder) -> Law:
    return series.Garch([builder.add(var[..., None], rv.ndim) for var in rv.owner.inputs[:4]])


def _diffusion(rv: Variable, builder: Builder) -> Law:
    (first, _, *parameters, _), op = rv.owner.inputs, rv.owner.op
    earlier = builder.values()[..., :-1]
    drift, diffusion = op.sde_fn(earlier, *(var[..., None] for var in parameters))
    moments = earlier + op.dt * drift, np.sqrt(op.dt) * pt.as_tensor(diffusion)
    return series.Diffusion(
        _initial(first, builder), 1, *(builder.add(var, rv.ndim) for var in moments)
    )


def _kalman(rv: Variable, builder: Builder) -> Law:
    mu, cov, logp, _ = rv.owner.inputs
    present = ~np.isin(builder.evaluate(builder.values()), pymc_ops.missing_markers(mu))
    if present.shape[-1] > 1:  # a filter that takes the series in turn has no joint prediction
        try:
            builder.evaluate(cov)
        except EvaluationError:
            builder.evaluate(logp)  # if this fails too, the fault lies with the draws or the data
            raise UnsupportedLikelihoodError(structured.OTHER_FILTER) from None
    return structured.KalmanFilter(builder.add(mu), builder.add(cov), builder.add(logp), present)


_READERS: dict[type, Callable[[Variable, Builder], Law]] = {
    ops.DirichletRV: _dirichlet,
    ops.MultinomialRV: _multinomial,
    ops.MvNormalRV: _normal,
    pymc_ops.AutoRegressiveRV: _autoregression,
    pymc_ops.CARRV: _car,
    pymc_ops.DirichletMultinomialRV: _multinomial,
    pymc_ops.EulerMaruyamaRV: _diffusion,
    pymc_ops.GARCH11RV: _garch,
    pymc_ops.ICARRV: _icar,
    pymc_ops.MatrixNormalRV: _matrix,
    pymc_ops.MvStudentTRV: _student,
    pymc_ops.RandomWalkRV: _random_walk,
    pymc_ops.ZeroSumNormalRV: _zero_sum,
}
