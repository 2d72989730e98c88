"""The covariates of a variable of a model, and how a level's groups hold the observed values."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from pytensor.graph import ancestors

from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.data import Data
from pymc_chi2gof.covariates.known import Covariates, Membership
from pymc_chi2gof.covariates.outcomes import mark_outcomes
from pymc_chi2gof.covariates.predictors import MOST_COLUMNS, ModelInputs
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.upstream import bambi


def covariates_of(
    source: Source,
    likelihood: Likelihood,
    data: Data | None = None,
    below: Sequence[Covariates] | None = None,
) -> Covariates:
    """Return a variable's covariates. A level also inherits from the observed variables `below`."""
    name, layout, data = likelihood.name, likelihood.shown, data or Data()
    from_model = source.from_model(name)
    if below is None:
        below = observed_covariates(source, data) if likelihood.latent else []
    found = (_link(source, name, layout, lower) for lower in below if from_model)
    formula = None if likelihood.latent else source.bambi_model
    covariates = Covariates(
        name,
        layout,
        data,
        source.stored,
        links=[link for link in found if link],
        unlabelled=_unlabelled(source, layout),
        kept=None if formula is None else bambi.fitted_rows(formula),
    )
    predictors = []
    if source.fit and from_model:
        graph = ModelInputs(source.fit, source.variable(name), layout)
        # Bambi's formula names all but the indexes better.
        predictors = [own for own in graph.covariates if own.indexes or not source.bambi_model]
        reason = f"it has more columns than rows, or more than {MOST_COLUMNS}"
        covariates.left_out |= dict.fromkeys([] if source.bambi_model else graph.too_wide, reason)
    covariates.gather([] if formula is None else _formula_terms(formula, covariates), predictors)
    if not likelihood.latent:
        probe = source.draws_of(name).read(likelihood.needs, 0, 1)
        others = {own: source.stored(own) for own in source.observed_names() if own != name}
        mark_outcomes(covariates, likelihood.values(probe)[0], likelihood.censored(probe), others)
    return covariates


def observed_covariates(
    source: Source, data: Data, known: Collection[str] = ()
) -> list[Covariates]:
    """Return the covariates of every observed variable that can be checked and is not `known`."""
    found = []
    for name in source.observed_names():
        with suppress(ValueError):
            found += [] if name in known else [covariates_of(source, source.likelihood(name), data)]
    return found


def _unlabelled(source: Source, layout: Layout) -> frozenset[str]:
    """Return the dimensions whose labels only count, and that the model gives none."""
    declared = source.fit.model.coords if source.fit else {}
    return frozenset(dim for dim in layout.counting_dims() if declared.get(dim) is None)


def _formula_terms(model: object, covariates: Covariates) -> Iterator[Covariate]:
    for name, column in bambi.predictor_columns(model).items():
        if (values := covariates.spread(column, repr(name), {})) is not None:
            yield Covariate(
                name,
                values,
                used=True,
                labels=bambi.has_role(model, name, "grouping"),
                curved=bambi.has_role(model, name, "curve"),
                offset=bambi.has_role(model, name, "offset"),
            )


def _link(source: Source, name: str, layout: Layout, below: Covariates) -> Membership | None:
    """Find the groups by the model's index, by their labels, or else by the shapes alone."""
    rv, lower, shape = source.variable(name), below.layout, layout.shape
    if not source.from_model(below.name) or rv not in set(ancestors([source.variable(below.name)])):
        return None
    indexes = [
        own for own in below.all if own.codes is not None and own.indexes.get(rv.name) in shape
    ]
    if indexes:
        longest = max(indexes, key=lambda own: own.indexes[rv.name])
        assert longest.codes is not None
        name = longest.name if longest.distinct < lower.n else ""
        return Membership(below, longest.codes, shape.index(longest.indexes[rv.name]), name)
    if lower.shape == shape:
        return Membership(below, lower.positions(None), None)
    for axis, dim in enumerate(layout.dims):
        labels = layout.labels(dim).astype(str)
        if dim in lower.dims:
            return Membership(below, lower.positions(lower.dims.index(dim)), axis, str(dim))
        for covariate in below.all:
            if covariate.is_factor and dim in layout.coords and labels.is_unique:
                own = labels.get_indexer(covariate.categories.categories.astype(str))
                if len(own) == len(labels) and own.min() >= 0:
                    return Membership(below, own[covariate.categories.codes], axis, covariate.name)
    for axis, size in enumerate(shape):
        if lower.shape.count(size) == 1:
            return Membership(
                below,
                lower.positions(lower.shape.index(size)),
                axis,
                str(lower.dims[lower.shape.index(size)]),
            )
    return None
