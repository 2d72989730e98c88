"""Reading `by`: from labels, numbers, a name or "fitted" to groups that can be binned."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import default_bins
from pymc_chi2gof.errors import Caveats
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source

_QUANTILE_GROUPS = 5
# Numbers are labels if there are few of them, each with a fair share of the observations.
_MOST_NUMERIC_LABELS = 20
_FAIR_SIZE = 10
_RESPONSE = (
    "by is the response itself, or is made from it. Within such a group u is not uniform even "
    "under a true model, so the check would be invalid. Group by a predictor or by 'fitted'."
)


@dataclass(frozen=True)
class Groups:
    """A group number per observation. With `fitted`, they go to the observations by rank."""

    labels: list[str]
    codes: Array
    #: For by="fitted": a fixed random order that breaks ties without regard to the data.
    fitted: Array | None = None

    def of(self, likelihood: Likelihood, block: Block) -> Array:
        if self.fitted is None:
            return self.codes[None]
        centres = likelihood.centres(block)
        ranked = self.fitted[np.argsort(centres[:, self.fitted], axis=1, kind="stable")]
        codes = np.empty(centres.shape, dtype=np.intp)
        np.put_along_axis(codes, ranked, self.codes[None], axis=1)
        return codes


def is_fitted(by: Any) -> bool:
    """Tell whether `by` asks for groups by each draw's conditional mean."""
    return isinstance(by, str) and by == "fitted"


def read_groups(
    by: Any, likelihood: Likelihood, source: Source, probe: Block, seed: int, caveats: Caveats
) -> Groups:
    """Return the groups that `by` describes. `probe` holds one draw."""
    if is_fitted(by):
        return _fitted_groups(likelihood, probe, seed)
    layout, is_dimension = likelihood.shown, False
    if isinstance(by, str):
        if by in source.responses(likelihood.name):
            raise ValueError(_RESPONSE)
        is_dimension = by in layout.dims
        by = _look_up(by, layout, source)
    values = layout.spread(by)
    if values is None:
        raise ValueError(
            f"by has shape {np.shape(by)}, which does not give one label to each value of shape "
            f"{layout.shape}. Pass an array of that shape, or the name of a dimension."
        )
    categories = _categories(values, is_dimension)
    labels, codes = (
        [str(label) for label in categories.categories],
        categories.codes.astype(np.intp),
    )
    if not likelihood.latent:
        _refuse_response(values, codes, likelihood, probe)
    if missing := int((codes < 0).sum()):
        warning = (
            f"{likelihood.name!r}: {missing} observations have no label in by, and form a group."
        )
        caveats.add("missing labels grouped", warning)
        labels, codes = [*labels, "(missing)"], np.where(codes < 0, len(labels), codes)
    # Labels such as 1 and "1" must stay apart when they are stored as text.
    if len(set(labels)) < len(labels):
        labels = [f"{label} #{i}" for i, label in enumerate(labels)]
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
        f"pooled into one: {', '.join(pooled[:8])}{', ...' * (count > 8)}.",
    )
    renumbered = np.full(len(sizes), len(kept))
    renumbered[kept] = np.arange(len(kept))
    labels = [*(groups.labels[i] for i in kept), "(pooled)"]
    return Groups(labels, renumbered[groups.codes], groups.fitted)


def _fitted_groups(likelihood: Likelihood, probe: Block, seed: int) -> Groups:
    n = likelihood.layout.n
    if np.ptp(likelihood.centres(probe)) == 0:
        raise ValueError(
            "by='fitted' has nothing to group by, since every observation has the same "
            "conditional mean. Group by a predictor, or leave by out."
        )
    count = max(2, min(_QUANTILE_GROUPS, n // default_bins(n / _QUANTILE_GROUPS)))
    labels = [f"fitted {100 * g // count}–{100 * (g + 1) // count}%" for g in range(count)]
    return Groups(labels, np.arange(n) * count // n, np.random.default_rng(seed).permutation(n))


def _look_up(name: str, layout: Layout, source: Source) -> Any:
    if name in layout.coords:
        return xr.DataArray(layout.coords[name])
    if name in layout.dims:
        return xr.DataArray(np.arange(layout.shape[layout.dims.index(name)]), dims=name)
    found = source.stored(name)
    if found is None:
        raise ValueError(
            f"by={name!r} is not a dimension {layout.dims}, a coordinate, a data container or "
            "'fitted'. Use one of those, or pass an array with a label per observation."
        )
    return found


def _categories(values: pd.Series, is_dimension: bool) -> pd.Categorical:
    distinct, kind = values.nunique(), values.dtype.kind
    fair = len(values) >= _FAIR_SIZE * distinct and (
        is_dimension or distinct <= _MOST_NUMERIC_LABELS
    )
    if kind not in "iufmM" or distinct <= _QUANTILE_GROUPS or fair:
        return pd.Categorical(values).remove_unused_categories()
    # Cutting the ranks keeps ties together, and serves for dates and infinite values too.
    share = (values.rank() - 0.5) / values.count()
    pieces = values.groupby((share * _QUANTILE_GROUPS) // 1)
    for digits in range(3, 18):
        labels = [_range_label(piece, digits) for _, piece in pieces]
        if len(set(labels)) == len(labels):
            break
    return pd.Categorical.from_codes(pieces.ngroup().fillna(-1).astype(int), labels)


def _range_label(piece: pd.Series, digits: int) -> str:
    ends = [piece.min(), piece.max()]
    if piece.dtype.kind == "f":
        ends = [float(f"{end:.{digits}g}") for end in ends]
    texts = [str(end).removesuffix(".0").removesuffix(" 00:00:00") for end in ends]
    return " to ".join(dict.fromkeys(texts))


def _refuse_response(values: pd.Series, codes: Array, likelihood: Likelihood, probe: Block) -> None:
    """Refuse groups that are stretches of the response, unless the model itself predicts them."""
    y = likelihood.values(probe)[0]
    if values.dtype.kind in "biuf" and np.array_equal(values.to_numpy(float, na_value=np.nan), y):
        raise ValueError(_RESPONSE)
    # Sort by the response, and see how often the group changes on the way.
    order = np.argsort(y, kind="stable")
    order = order[codes[order] >= 0]
    ordered, changes = y[order], np.flatnonzero(np.diff(codes[order]))
    gaps = ordered[changes + 1] - ordered[changes]
    # Twice a group allows for a folded response, such as its absolute value.
    if not 0 < len(changes) <= 2 * codes.max() or len(changes) > len(y) / 4 or not gaps.all():
        return
    spacing = np.diff(np.unique(y))
    if gaps.min() > 30 * np.median(
        spacing
    ):  # clusters far apart: a real predictor, not a threshold
        return
    limits = ordered[changes] + gaps / 2
    cdfs = [0 * y, *(cdf[0] for cdf in likelihood.cdf(probe, limits)), 0 * y + 1]
    chance = np.diff(cdfs, axis=0)[limits.searchsorted(y), np.arange(len(y))]
    if chance.mean() < 0.9 and np.log(chance).sum() < -12:
        raise ValueError(_RESPONSE)
