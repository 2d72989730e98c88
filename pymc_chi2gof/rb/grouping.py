"""Reading `by`: from labels, numbers, a name or "fitted" to groups that can be binned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import default_bins
from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.of_model import covariates_of
from pymc_chi2gof.covariates.outcomes import FAR_APART
from pymc_chi2gof.covariates.plain import plain
from pymc_chi2gof.errors import Caveats
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.rb.by_draw import drawn_key
from pymc_chi2gof.report.labels import label_text

_QUANTILE_GROUPS = 5
# Numbers are labels if there are few of them, each with a fair share of the observations.
_MOST_NUMERIC_LABELS = 20
_FAIR_SIZE = 10
# The model predicts the groups if it gives each value's own this chance on average, or gives all
# of them together more than this log chance.
_PREDICTED, _LOG_CHANCE = 0.9, -12
_INVALID = "Within groups made from the response, u is not uniform even under a true model."
_RESPONSE = f"by is the response itself. {_INVALID} Group by a predictor or by 'fitted'."


@dataclass(frozen=True)
class Groups:
    """A group number per observation. With a `key`, they go to the observations by its rank."""

    labels: list[str]
    codes: Array
    key: Callable[[Likelihood, Block], Array] | None = None
    #: A fixed random order, which breaks the key's ties without regard to the data.
    order: Array | None = None
    #: The variables of the trace that the key needs.
    needs: Sequence[str] = ()

    def of(self, likelihood: Likelihood, block: Block) -> Array:
        if self.key is None or self.order is None:
            return self.codes[None]
        values = self.key(likelihood, block)
        ranked = self.order[np.argsort(values[:, self.order], axis=1, kind="stable")]
        codes = np.empty(values.shape, dtype=np.intp)
        np.put_along_axis(codes, ranked, self.codes[None], axis=1)
        return codes


def read_groups(
    by: Any, likelihood: Likelihood, source: Source, seed: int, caveats: Caveats
) -> Groups:
    """Return the groups that `by` describes."""
    name, covariates = likelihood.name, covariates_of(source, likelihood)
    if isinstance(by, str) and by in source.responses(name):
        raise ValueError(_RESPONSE)
    if isinstance(by, str) and (by == "fitted" or covariates.named(by) is None):
        return _drawn_groups(by, likelihood, source, covariates, seed)
    covariate = _covariate(by, covariates)
    categories = _categories(covariate, isinstance(by, str) and by in likelihood.shown.dims)
    labels, codes = (
        [_label(label) for label in categories.categories],
        categories.codes.astype(np.intp),
    )
    if not likelihood.latent:
        probe = source.draws_of(name).read(likelihood.needs, 0, 1)
        if covariate.is_ordered and is_linear_in(covariate.numbers, likelihood.values(probe)[0]):
            raise ValueError(_RESPONSE)
        if not covariate.used and _looks_like_response(codes, likelihood, probe):
            caveats.add(
                "by may follow the response",
                f"{name!r}: the groups of by are stretches of the response. That is a real misfit "
                f"if by was known without the response, and invalid if not. {_INVALID}",
            )
    if missing := int((codes < 0).sum()):
        warning = f"{name!r}: {missing} observations have no label in by, and form a group."
        caveats.add("missing labels grouped", warning)
        labels, codes = [*labels, "(missing)"], np.where(codes < 0, len(labels), codes)
    return Groups(labels, codes)


def typical_size(groups: Groups) -> float:
    """Return the group size from which the default number of bins is taken."""
    return float(np.median(np.bincount(groups.codes)))


def pool_small(groups: Groups, bins: int, name: str, caveats: Caveats) -> Groups:
    """Pool the groups that have fewer observations than bins. No observation is dropped."""
    sizes = np.bincount(groups.codes)
    if sizes.min() >= bins:
        return groups
    order = np.argsort(sizes, kind="stable")
    count = max(int((sizes < bins).sum()), int(np.cumsum(sizes[order]).searchsorted(bins)) + 1)
    if count >= len(sizes):
        raise ValueError(
            f"the groups of by, of {sizes.min()} to {sizes.max()} observations, are too small for "
            f"{bins} bins. Use fewer bins or larger groups."
        )
    kept = np.sort(order[count:])
    pooled = [groups.labels[i] for i in np.sort(order[:count])]
    caveats.add(
        f"{count} small groups pooled",
        f"{name!r}: some groups are too small for {bins} bins, so {count} groups are "
        f"pooled into one: {', '.join(pooled[:8])}{', ...' if count > 8 else ''}.",
    )
    renumbered = np.full(len(sizes), len(kept))
    renumbered[kept] = np.arange(len(kept))
    labels = [*(groups.labels[i] for i in kept), "(pooled)"]
    return replace(groups, labels=labels, codes=renumbered[groups.codes])


def _drawn_groups(
    by: str, likelihood: Likelihood, source: Source, covariates: Covariates, seed: int
) -> Groups:
    """Return fifths of something that differs from draw to draw."""
    key, needs, what = drawn_key(by, likelihood, source, covariates)
    values = key(
        likelihood,
        source.draws_of(likelihood.name).spread([*likelihood.needs, *needs], 5 if needs else 1),
    )
    if (np.ptp(values, axis=1) <= (1e-3 if what == "scale" else 0) * np.abs(values).max()).all():
        raise ValueError(
            f"by={by!r} has nothing to group by, since every observation has the same "
            f"{what}. Group by a predictor, or leave by out."
        )
    n = likelihood.layout.n
    count = max(2, min(_QUANTILE_GROUPS, n // default_bins(n / _QUANTILE_GROUPS)))
    labels = [f"{by} {100 * g // count}–{100 * (g + 1) // count}%" for g in range(count)]
    return Groups(
        labels, np.arange(n) * count // n, key, np.random.default_rng(seed).permutation(n), needs
    )


def _covariate(by: Any, covariates: Covariates) -> Covariate:
    if isinstance(by, str) and (found := covariates.named(by)):
        return found
    values = covariates.line_up(by, "by")
    if values is None:
        raise ValueError(
            f"by has shape {np.shape(by)}, which does not give one label to each value of shape "
            f"{covariates.layout.shape}. Pass an array of that shape, or the name of a dimension."
        )
    # Whole numbers with gaps keep their own type, and so their labels.
    own = Covariate("by", values if values.dtype.kind in "biu" else plain(values))
    # The same array may be one that the model uses, perhaps as an index.
    same = [other for other in covariates.all if other.used and other.repeats(own)]
    indexed = any(np.array_equal(other.codes, values) for other in same if other.codes is not None)
    return replace(own, roles=same[0].roles if same else frozenset(), labels=indexed)


def _categories(covariate: Covariate, is_dimension: bool) -> pd.Categorical:
    values, distinct = covariate.values, covariate.values.nunique()
    fair = len(values) >= _FAIR_SIZE * distinct and (
        is_dimension or distinct <= _MOST_NUMERIC_LABELS
    )
    # The positions along a dimension are ordered, and are cut like numbers if they are many.
    labelled = not covariate.is_ordered and not (is_dimension and values.dtype.kind in "iufmM")
    if labelled or values.dtype.kind == "b" or distinct <= _QUANTILE_GROUPS or fair:
        return pd.Categorical(values).remove_unused_categories()
    # Cutting the ranks keeps ties together, and serves for dates and infinite values too.
    share = (values.rank() - 0.5) / values.count()
    pieces = values.groupby((share * _QUANTILE_GROUPS) // 1)
    for digits in range(3, 18):
        labels = [_range_label(piece, digits) for _, piece in pieces]
        if len(set(labels)) == len(labels):
            break
    return pd.Categorical.from_codes(pieces.ngroup().fillna(-1).astype(int), labels)


def _label(label: Any) -> str:
    return str(label.tz_localize(None) if isinstance(label, pd.Timestamp) else label)


def _range_label(piece: pd.Series, digits: int) -> str:
    ends = [piece.min(), piece.max()]
    if piece.dtype.kind == "f":
        ends = [float(f"{end:.{digits}g}") for end in ends]
    texts = [label_text(end).removesuffix(".0") for end in ends]
    return " to ".join(dict.fromkeys(texts))


def _looks_like_response(codes: Array, likelihood: Likelihood, probe: Block) -> bool:
    """Guess whether the groups are stretches of the response that the model does not predict."""
    y = likelihood.values(probe)[0]
    # Sort by the response, and see how often the group changes on the way.
    order = np.argsort(y, kind="stable")
    order = order[codes[order] >= 0]
    ordered, changes = y[order], np.flatnonzero(np.diff(codes[order]))
    gaps = ordered[changes + 1] - ordered[changes]
    # Twice a group allows for a folded response, such as its absolute value.
    if not 0 < len(changes) <= 2 * codes.max() or len(changes) > len(y) / 4 or not gaps.all():
        return False
    if gaps.min() > FAR_APART * np.median(np.diff(np.unique(y))):
        return False
    limits = ordered[changes] + gaps / 2
    cdfs = [0 * y, *(cdf[0] for cdf in likelihood.cdf(probe, limits)), 0 * y + 1]
    chance = np.diff(cdfs, axis=0)[limits.searchsorted(y), np.arange(len(y))]
    return bool(chance.mean() < _PREDICTED and np.log(chance).sum() < _LOG_CHANCE)
