"""CDFs registered with this package. PyMC's own dispatch tables are only ever read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pytensor.graph import Op, Variable

from pymc_chi2gof.upstream.pymc import logcdf_of, logp_of


class Registered(NamedTuple):
    """A CDF on arrays, and how to derive its arguments from the Op's parameters."""

    cdf: Callable[..., Any]
    parameters: Callable[..., Sequence[Variable]] | None


_CDFS: dict[type, Registered] = {}


def register_cdf(
    distribution: Any, *, parameters: Callable[..., Sequence[Any]] | None = None
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Teach the package the CDF of a univariate distribution.

    The CDF is used wherever the distribution appears, also inside a ``Mixture``, ``Censored``
    or ``Truncated``, and takes precedence over PyMC's. ``pm.logcdf`` is not affected.

    Parameters
    ----------
    distribution : type, Op or TensorVariable
        The class of the distribution's Op. A PyMC distribution class, an Op, or a random
        variable (useful for a ``CustomDist``) stands for the class of its Op.
    parameters : callable, optional
        Maps the Op's symbolic parameters to those that the CDF should receive.

    Returns
    -------
    callable
        A decorator for ``cdf(value, *params)``. That function gets NumPy arrays which broadcast
        against each other, with the parameters in the Op's order, and returns Pr(Y ≤ value), not
        its logarithm. A discrete distribution is asked at whole numbers only, also outside its
        support. The function may be called from several threads at once.

    Examples
    --------
    >>> import pymc as pm, pymc_chi2gof as gof
    >>> from scipy import stats
    >>> @gof.register_cdf(pm.Moyal)
    ... def moyal_cdf(value, mu, sigma):
    ...     return stats.moyal.cdf(value, mu, sigma)
    """
    kind = getattr(distribution, "rv_type", distribution)
    if isinstance(kind, Variable) and kind.owner:
        kind = kind.owner.op
    if isinstance(kind, Op):
        kind = type(kind)
    if not (isinstance(kind, type) and issubclass(kind, Op)):
        raise TypeError(
            f"register_cdf cannot find the Op of {distribution!r}. Pass the class of the Op, or a "
            "random variable of that distribution."
        )

    def decorator(cdf: Callable[..., Any]) -> Callable[..., Any]:
        _CDFS[kind] = Registered(cdf, parameters)
        return cdf

    return decorator


def _defining_class(op: Op) -> type:
    """Return the nearest class that defines the distribution, so no parent lends a wrong CDF."""
    tables = (_CDFS, logcdf_of.registry, logp_of.registry)
    return next(kind for kind in type(op).__mro__ if any(kind in table for table in tables))


def registered_cdf(op: Op) -> Registered | None:
    """Return the CDF registered for `op`, if any."""
    return _CDFS.get(_defining_class(op))


def has_pymc_cdf(op: Op) -> bool:
    """Tell whether PyMC has a logcdf that belongs to the distribution of `op`."""
    return _defining_class(op) in logcdf_of.registry
