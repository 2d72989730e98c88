"""Reading `location` and `neighbours` for one variable."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used
import xarray as xr
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.known import Covariates

_FEWEST_SITES = 6
_NEAREST = 6
# The triangle inequality is tried among this many sites.
_TRIED_SITES = 60
# Sites are the same at all times if each is seen at one in this many.
_EMPTIEST = 2


class Space(NamedTuple):
    """Each value's site with the weights between the sites, and what a map of them needs."""

    linked: tuple[Array, sparse.csr_array] | None
    tables: dict[str, pd.DataFrame]
    note: str = ""


def read_space(location: Any, neighbours: Any, covariates: Covariates) -> Space | None:
    """Return the sites, or None if neither argument fits the variable."""
    places = None if location is None else _places(location, covariates)
    linked = None if neighbours is None else _linked(neighbours, covariates)
    note = ""
    tables = {} if places is None else {"places": places}
    if linked:
        sites, weights, note = linked
    elif places is not None:
        groups = places.groupby(list(places.columns), sort=False)
        sites = groups.ngroup().fillna(-1).to_numpy(np.intp)
        distinct = places.dropna().drop_duplicates().to_numpy()
        if len(distinct) < _FEWEST_SITES:
            return Space(None, {})
        weights = nearest_neighbours(distinct)
    else:
        return None
    # Sites without values have nothing to compare.
    present = np.flatnonzero(np.bincount(sites[sites >= 0], minlength=weights.shape[0]))
    if present.size < weights.shape[0]:
        weights = weights[present][:, present]
        sites = np.where(sites < 0, -1, present.searchsorted(sites))
    complete = weights.nnz == present.size * (present.size - 1) and np.ptp(weights.data) == 0
    if present.size < _FEWEST_SITES or not weights.nnz or complete:
        return Space(None, {})
    if places is None:
        upper = sparse.triu(weights, 1, "coo")
        tables = {
            "sites": pd.DataFrame({"site": sites}),
            "links": pd.DataFrame({"a": upper.row, "b": upper.col}),
        }
    return Space((sites, weights), tables, note)


def at_each_time(space: Space, time: Covariate) -> tuple[Array, sparse.csr_array] | None:
    """Return sites and weights that link only values of the same time; None if few share one."""
    assert space.linked
    sites, weights = space.linked
    times = time.categories.codes.astype(np.int64)
    count = weights.shape[0]
    known = (sites >= 0) & (times >= 0)
    keys, first, inverse = np.unique(
        (times * count + sites)[known], return_index=True, return_inverse=True
    )
    if keys.size < 2 * _FEWEST_SITES * time.distinct or time.distinct < 2:
        return None
    codes = np.full(sites.size, -1)
    codes[known] = inverse
    if count * time.distinct <= _EMPTIEST * keys.size:
        return codes, sparse.kron(sparse.eye_array(time.distinct), weights, "csr")[keys][:, keys]
    if "places" not in space.tables:
        return None
    # The sites differ from time to time, so each time's own are linked, on a map of their own.
    places = np.nan_to_num(space.tables["places"].to_numpy()[known][first])
    return codes, nearest_neighbours(np.c_[places, keys // count * 10 * np.ptp(places)])


def _places(location: Any, covariates: Covariates) -> pd.DataFrame | None:
    names = [location] if isinstance(location, str) else location
    columns: dict[str, Any]
    if isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names):
        found = {name: covariates.named(name) for name in names}
        columns = {name: None if x is None else x.values for name, x in found.items()}
    elif isinstance(location, pd.DataFrame):
        keys = covariates.keys_among(location)
        own_keys = None if covariates.data.has_rows_of(location) and not keys else keys
        columns = {
            str(name): covariates.spread(location[name], "location", own_keys)
            for name in location
            if name not in keys
        }
    else:
        array = location if isinstance(location, xr.DataArray | pd.Series) else np.asarray(location)
        parts = [array] if array.ndim < 2 else [array[..., j] for j in range(array.shape[-1])]
        if len(parts) > 10:
            raise ValueError(
                f"location has shape {array.shape}. Pass coordinates, (n, d), or give an "
                "adjacency matrix as neighbours=."
            )
        columns = {
            f"location {j + 1}": covariates.spread(part, "location") for j, part in enumerate(parts)
        }
    if not columns or any(values is None for values in columns.values()):
        return None
    try:
        places = pd.DataFrame(columns).astype(float)
    except (TypeError, ValueError):
        raise ValueError("location must hold numbers. Pass coordinates, (n, d).") from None
    return places.where(np.isfinite(places))


def _linked(neighbours: Any, covariates: Covariates) -> tuple[Array, sparse.csr_array, str] | None:
    """Return each value's site, symmetric weights between the sites, and how they were read."""
    if isinstance(neighbours, xr.DataArray) and neighbours.ndim == 2:
        neighbours = neighbours.to_pandas()
    labels = None
    if isinstance(neighbours, pd.DataFrame):
        labels = neighbours.index
        if labels.is_unique and set(labels) == set(neighbours.columns):
            neighbours = neighbours[labels]
    weights = _weights(neighbours)
    note = ""
    if _are_distances(weights):
        distances = weights.toarray() + np.diag(np.full(weights.shape[0], -1.0))
        weights = _links(np.argsort(distances, axis=1)[:, 1 : _nearest(len(distances)) + 1])
        note = "neighbours= holds distances, so each site is linked to its nearest few"
    count = weights.shape[0]
    numbers = pd.Series(np.arange(count), labels)
    for covariate in covariates.all:  # a factor whose labels are those of the matrix
        named = labels is not None and labels.is_unique and not isinstance(labels, pd.RangeIndex)
        if named and covariate.is_factor and covariate.values.isin(labels).all():
            return numbers.loc[covariate.values.to_numpy()].to_numpy(), weights, note
    if (sites := covariates.spread(numbers, "neighbours", {})) is not None:
        return sites.fillna(-1).to_numpy(np.intp), weights, note
    for covariate in covariates.all:  # or one that indexes a parameter with a value for each site
        if covariate.codes is not None and any(
            axis.length == count for axis in covariate.indexes.values()
        ):
            return covariate.codes, weights, note
    return None


def _weights(neighbours: Any) -> sparse.csr_array:
    try:
        weights = sparse.csr_array(
            neighbours if sparse.issparse(neighbours) else np.asarray(neighbours), dtype=float
        )
        valid = weights.ndim == 2 and weights.shape[0] == weights.shape[1]
    except (TypeError, ValueError):
        valid = False
    if not valid or not (np.isfinite(weights.data) & (weights.data >= 0)).all():
        raise ValueError(
            "neighbours must be a square matrix, dense or sparse, that is positive where two sites "
            "are neighbours and 0 elsewhere."
        )
    upper = sparse.triu(weights + weights.T, 1, "csr")
    upper.eliminate_zeros()
    return upper + upper.T


def _are_distances(weights: sparse.csr_array) -> bool:
    """Tell distances, or their squares, from weights: no detour is shorter than the direct way."""
    count = weights.shape[0]
    if weights.nnz < 0.9 * count * (count - 1) or count < _FEWEST_SITES:
        return False
    some = np.unique(np.linspace(0, count - 1, _TRIED_SITES).astype(int))
    roots = np.sqrt(weights[some][:, some].toarray())
    detours = (roots[:, :, None] + roots[None]).min(axis=1)
    # Weights that are all about equal obey it too, but distances within a map never are.
    varied = weights.data.max() > 2 * weights.data.min()
    return bool(varied and (roots <= detours * (1 + 1e-3)).all())


def nearest_neighbours(places: Array) -> sparse.csr_array:
    """Link each of these distinct places to the nearest few."""
    return _links(scipy.spatial.KDTree(places).query(places, _nearest(len(places)) + 1)[1][:, 1:])


def _nearest(count: int) -> int:
    return min(_NEAREST, count // 3)


def _links(nearest: Array) -> sparse.csr_array:
    count, k = nearest.shape
    starts = np.arange(count + 1, dtype="int32") * k
    entries = np.ones(count * k, "float32"), nearest.astype("int32").ravel(), starts
    links = sparse.csr_array(entries, (count, count))
    return links + links.T
