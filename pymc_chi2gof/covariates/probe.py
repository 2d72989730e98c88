"""Asking a model what it does with an array: shrink the array, and see how the parameters move.

On the scale of its link, a predictor is then a straight line in the factor if the array is a linear
term, and moves by a known amount if it is an offset. Any other answer is a curve.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable, ancestors
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.roles import Entry, Part, Role, Roles
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.laws.base import Given
from pymc_chi2gof.laws.build import LawBuilder
from pymc_chi2gof.laws.form import Form, form_of
from pymc_chi2gof.laws.formulas import Parameters
from pymc_chi2gof.upstream import pytensor as ops
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.of_law import predictors_of, trials_of
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE

_FACTORS = np.array([1.0, 0.9, 0.8, 0.7])  # four points tell a line and a parabola from a curve
_ROUNDING = 1e-9  # as a share of a parameter
_EXACT = 1e-5  # a difference below this share of the first one is none
_MOST = 0.9  # of the values must agree: a chance near 0 or 1 has lost its digits
_MOST_VALUES = 2000  # that are looked at
_MOST_AT_ONCE = 200_000  # entries of an array
_POWERS = (1, 0.5)  # with which an offset enters: as an exposure or an sd, or as a precision


def _cumulative(chances: Array) -> Array:
    return np.cumsum(chances, axis=-1)[..., :-1]


#: The scales on which a parameter may be linear.
_LINKS: tuple[Callable[[Array], Array], ...] = (
    lambda x: x,
    np.log,
    np.reciprocal,
    special.logit,
    special.ndtri,
    lambda p: np.log(-np.log1p(-p)),
    lambda p: np.log(p / p[..., :1]),
    lambda p: special.logit(_cumulative(p)),
    lambda p: special.ndtri(_cumulative(p)),
)
_INVERSES = {Link.LOG: np.exp, Link.LOGIT: special.expit}


class Probe:
    """The parameters of `rv`, as a function of a factor on each of some `arrays` in its graph.

    `roots` are the parameters as PyMC has them, which serve where the family is not a known one.
    """

    def __init__(
        self,
        fit: Fit,
        rv: Variable,
        family: str,
        roots: Mapping[Variable, Part],
        arrays: Sequence[Variable],
        drawn: Collection[Variable],
    ) -> None:
        self._parts = list(roots.values())
        self._form = Form()
        self._names = {array: f"#factor {number}" for number, array in enumerate(arrays)}
        self._picked = [array for array in arrays if array in drawn]
        self._function: Interpreter | None = None
        with suppress(Exception):  # a graph that only PyTensor can run, such as a Scan
            graphs = list(roots)
            if family in FAMILIES:
                parameters = Parameters(fit.isolate)
                self._form = form_of(LawBuilder(parameters, False, None).law(rv))
                graphs = parameters.graphs
            data = {var for var in ancestors(list(roots)) if var not in drawn}
            function = Interpreter(_scaled([*graphs, *self._picked], self._names, data))
            function = function.fix(fit.data.constants() | fit.data.observations())
            needs = [name for name in function.names if name not in self._names.values()]
            self._function = function.fix(_generic(fit.draws.spread(needs, 1).values))

    def roles(self, array: Variable, value: Array | None = None) -> Roles | None:
        """Return the roles of an array of data with this `value`; None if the graph does not say.

        An array that an index has picked from learned values needs none.
        """
        if self._function is None or array not in self._names:
            return None
        roles = set()
        with suppress(Exception), np.errstate(all="ignore"):
            outputs = self._outputs(array, 0 if value is None else np.size(value))
            count = len(outputs) - len(self._picked)
            for part, predictor, link in self._predictors(outputs[:count]):
                if not _moved(predictor).any():
                    continue
                if value is None:
                    picked = outputs[count + self._picked.index(array)][0]
                    roles.add(Role(part, _entry_of_index(predictor, link, picked)))
                else:
                    roles.add(Role(part, _entry(predictor, link, value)))
        return frozenset(roles) or None

    def _outputs(self, array: Variable, size: int) -> list[Array]:
        """Return the graphs' values, with a row for each factor."""
        assert self._function
        ones = dict.fromkeys(self._names.values(), np.ones(1))
        # Each factor makes a copy of the array, so a large one takes them in turn.
        batches = _FACTORS[:, None] if size > _MOST_AT_ONCE else _FACTORS[None]
        runs = [self._function(ones | {self._names[array]: factors}) for factors in batches]
        joined = (np.concatenate(output) for output in zip(*runs, strict=True))
        return [np.broadcast_to(rows, (_FACTORS.size, *rows.shape[1:])) for rows in joined]

    def _predictors(self, values: list[Array]) -> Iterator[tuple[Part, Array, Link | None]]:
        """Yield each parameter on the scale of its family's link, where that is known."""
        form = self._form
        if form.family not in FAMILIES:
            yield from (
                (part, np.asarray(value, float), None)
                for part, value in zip(self._parts, values, strict=True)
            )
            return
        given = Given(np.empty(0), values)
        for predictor, array in predictors_of(form, given).items():
            if predictor is LOCATION:
                family = FAMILIES[form.family]
                yield Part.MEAN, array, Link.IDENTITY if family.is_location_scale else family.link
            else:
                yield Part.SCALE if predictor is LOG_SCALE else Part.OTHER, array, Link.LOG
        if (trials := trials_of(form, given)) is not None:
            yield Part.TRIALS, trials, Link.IDENTITY


def _scaled(
    graphs: Sequence[Variable], names: Mapping[Variable, str], data: Collection[Variable]
) -> list[Variable]:
    """Copy graphs with a named factor on each array, but not on what the `data` make of it."""
    factors = {array: pt.dscalar(name) for array, name in names.items()}
    copies: dict[Variable, Variable] = {}

    def copy_of(var: Variable) -> Variable:
        copy = copies.get(var, var)
        return copy * factors[var] if var in factors else copy

    for node in ops.toposort(graphs):
        if node.outputs[0] in data:
            continue
        inputs = [copy_of(var) for var in node.inputs]
        if isinstance(node.op, ops.INDEXING):  # an array may be a term here, and an index there
            inputs[1:] = [copies.get(var, var) for var in node.inputs[1:]]
        if inputs != node.inputs:
            copies.update(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    return [copy_of(graph) for graph in graphs]


def _generic(draw: Mapping[str, Array]) -> dict[str, Array]:
    """Move a draw a little, so that no coefficient is 0 or 1 by chance."""
    rng = np.random.default_rng(0)
    moved = dict(draw)
    for name, values in draw.items():
        if values.dtype.kind == "f":
            shift = rng.uniform(0.005, 0.01, values.shape)
            moved[name] = np.where(values == 0, shift, values * (1 - shift))
    return moved


def _moved(predictor: Array) -> Array:
    """Mark the values whose parameter the factor changes."""
    return np.abs(predictor[1] - predictor[0]) > _ROUNDING * (1e-3 + np.abs(predictor[0]))


def _entry(predictor: Array, link: Link | None, array: Array) -> Entry:
    change = predictor[1] - predictor[0]
    moved = _moved(predictor)
    with suppress(ValueError):  # a matrix does not broadcast to the values
        spread = np.broadcast_to(array, change.shape)
        if _mostly_equal(np.abs(change), np.abs((_FACTORS[1] - 1) * spread), moved):
            return Entry.OFFSET
    steps = -np.log(_FACTORS[1]) * np.array(_POWERS)
    # A design matrix under an identity link scales the mean too, and is no exposure.
    may_be_exposure = link is Link.LOG and np.size(array) <= change.size
    if may_be_exposure and any(_mostly_equal(np.abs(change), step, moved) for step in steps):
        return Entry.OFFSET
    for degree, entry in ((1, Entry.LINEAR), (2, Entry.FUNCTION)):
        if any(_is_polynomial(scale, degree) for scale in _scales(predictor, link)):
            return entry
    return Entry.FORMULA


def _entry_of_index(predictor: Array, link: Link | None, picked: Array) -> Entry:
    """Effects move a predictor in step with themselves. Slopes are multiplied by a covariate."""
    for scale in _scales(predictor, link):
        if _is_polynomial(scale, 1) and scale.shape[1:] == picked.shape:
            moved = _moved(scale)
            ratios = (scale[1] - scale[0]) / picked
            in_step = _mostly_equal(ratios, np.median(ratios[moved]), moved)
            return Entry.EFFECTS if in_step and moved.mean() > _MOST else Entry.SLOPES
    return Entry.EFFECTS


def _scales(predictor: Array, link: Link | None) -> Iterator[Array]:
    """Yield a parameter under each link that it may have. A location has none but its own."""
    yield predictor
    if link is not Link.IDENTITY:
        natural = _INVERSES[link](predictor) if link else predictor
        yield from (to_link(natural) for to_link in _LINKS)


def _is_polynomial(predictor: Array, degree: int) -> bool:
    """Tell whether it is one of this degree in the factor."""
    some = predictor.reshape(len(predictor), -1)
    some = some[:, np.isfinite(some).all(axis=0) & _moved(some)]
    some = some[:, :: max(1, some.shape[1] // _MOST_VALUES)]
    first = np.abs(np.diff(some, axis=0)).max(axis=0)
    beyond = np.abs(np.diff(some, degree + 1, axis=0)).max(axis=0)
    return bool(some.size and np.mean(beyond <= _EXACT * first) > _MOST)


def _mostly_equal(a: Array, b: Array | float, among: Array) -> bool:
    equal = np.broadcast_to(np.isclose(a, b, rtol=_EXACT, atol=0), among.shape)
    return bool(equal[among].mean() > _MOST)
