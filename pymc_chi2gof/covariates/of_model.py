"""The covariates of a variable of a model, and how a level's groups hold the observed values."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pytensor.graph import ancestors

from pymc_chi2gof.covariates.columns import MOST_COLUMNS
from pymc_chi2gof.covariates.data import Data
from pymc_chi2gof.covariates.known import Covariates, Membership
from pymc_chi2gof.covariates.of_formula import formula_terms
from pymc_chi2gof.covariates.outcomes import mark_columns_of, mark_outcomes
from pymc_chi2gof.covariates.predictors import ModelInputs
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.laws.form import form_of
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
    name = likelihood.name
    layout = likelihood.shown
    data = data or Data()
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
    of_model = [] if formula is None else list(formula_terms(formula, covariates))
    if source.fit and from_model:
        family = form_of(likelihood.law).family
        graph = ModelInputs(source.fit, source.variable(name), layout, family)
        if source.bambi_model:  # its formulas say more of all but the indexes, and name those too
            indexes = [covariate for covariate in graph.covariates if covariate.indexes]
            of_model += [replace(index, roles=frozenset()) for index in indexes]
        else:
            of_model += graph.covariates
            reason = f"it has more columns than rows, or more than {MOST_COLUMNS}"
            covariates.left_out |= dict.fromkeys(graph.too_wide, reason)
    covariates.gather(of_model)
    if not likelihood.latent:
        probe = source.draws_of(name).read(likelihood.needs, 0, 1)
        others = {other: source.stored(other) for other in source.observed_names() if other != name}
        mark_outcomes(covariates, likelihood.values(probe)[0], likelihood.censored(probe), others)
        if likelihood.layout.shape == layout.shape:
            mark_columns_of(covariates, np.reshape(likelihood.given(probe).y[0], layout.shape))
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


def _link(source: Source, name: str, layout: Layout, below: Covariates) -> Membership | None:
    """Find the groups by the model's index, by their labels, or else by the shapes alone."""
    rv = source.variable(name)
    lower = below.layout
    shape = layout.shape
    if not source.from_model(below.name) or rv not in set(ancestors([source.variable(below.name)])):
        return None
    indexes = [index for index in below.all if rv.name in index.indexes]
    if indexes:
        longest = max(indexes, key=lambda index: index.indexes[rv.name].length)
        assert longest.codes is not None
        grouping = longest.name if longest.distinct < lower.n else ""
        return Membership(below, longest.codes, longest.indexes[rv.name].position, grouping)
    if lower.shape == shape:
        return Membership(below, lower.positions(None), None)
    for axis, dim in enumerate(layout.dims):
        labels = layout.labels(dim).astype(str)
        if dim in lower.dims:
            return Membership(below, lower.positions(lower.dims.index(dim)), axis, str(dim))
        for covariate in below.all:
            if covariate.is_factor and dim in layout.coords and labels.is_unique:
                positions = labels.get_indexer(covariate.categories.categories.astype(str))
                if len(positions) == len(labels) and positions.min() >= 0:
                    return Membership(
                        below, positions[covariate.categories.codes], axis, covariate.name
                    )
    for axis, size in enumerate(shape):
        if lower.shape.count(size) == 1:
            return Membership(
                below,
                lower.positions(lower.shape.index(size)),
                axis,
                str(lower.dims[lower.shape.index(size)]),
            )
    return None
