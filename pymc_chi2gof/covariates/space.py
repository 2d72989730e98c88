"""Reading `location` and `neighbours` for one variable."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used
import xarray as xr
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.known import Covariates

_FEWEST_SITES = 6
_NEAREST = 6


class Space(NamedTuple):
    """Each value's site with the weights between the sites, and what a map of them needs."""

    linked: tuple[Array, sparse.csr_array] | None
    tables: dict[str, pd.DataFrame]


def read_space(location: Any, neighbours: Any, covariates: Covariates) -> Space | None:
    """Return the sites, or None if neither argument fits the variable."""
    places = None if location is None else _places(location, covariates)
    linked = None if neighbours is None else _linked(neighbours, covariates)
    tables = {} if places is None else {"places": places}
    if linked:
        sites, weights = linked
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
    return Space((sites, weights), tables)


def _places(location: Any, covariates: Covariates) -> pd.DataFrame | None:
    names = [location] if isinstance(location, str) else location
    columns: dict[str, Any]
    if isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names):
        found = {name: covariates.named(name) for name in names}
        columns = {name: None if own is None else own.values for name, own in found.items()}
    elif isinstance(location, pd.DataFrame):
        columns = {str(name): covariates.spread(location[name]) for name in location}
    else:
        array = location if isinstance(location, xr.DataArray | pd.Series) else np.asarray(location)
        parts = [array] if array.ndim < 2 else [array[..., j] for j in range(array.shape[-1])]
        if len(parts) > 10:
            raise ValueError(
                f"location has shape {array.shape}. Pass coordinates, (n, d), or give an "
                "adjacency matrix as neighbours=."
            )
        columns = {f"location {j + 1}": covariates.spread(own) for j, own in enumerate(parts)}
    if not columns or any(values is None for values in columns.values()):
        return None
    try:
        places = pd.DataFrame(columns).astype(float)
    except (TypeError, ValueError):
        raise ValueError("location must hold numbers. Pass coordinates, (n, d).") from None
    return places.where(np.isfinite(places))


def _linked(neighbours: Any, covariates: Covariates) -> tuple[Array, sparse.csr_array] | None:
    """Return each value's site, and symmetric weights between the sites."""
    if isinstance(neighbours, xr.DataArray) and neighbours.ndim == 2:
        neighbours = neighbours.to_pandas()
    labels = None
    if isinstance(neighbours, pd.DataFrame):
        labels = neighbours.index
        if labels.is_unique and set(labels) == set(neighbours.columns):
            neighbours = neighbours[labels]
    weights = _weights(neighbours)
    count = weights.shape[0]
    numbers = pd.Series(np.arange(count), labels)
    for covariate in covariates.all:  # a factor whose labels are those of the matrix
        named = labels is not None and labels.is_unique and not isinstance(labels, pd.RangeIndex)
        if named and covariate.is_factor and covariate.values.isin(labels).all():
            return numbers.loc[covariate.values.to_numpy()].to_numpy(), weights
    if (own := covariates.spread(numbers)) is not None:
        return own.fillna(-1).to_numpy(np.intp), weights
    for covariate in covariates.all:  # or one that indexes a parameter with a value for each site
        if covariate.codes is not None and count in covariate.indexes.values():
            return covariate.codes, weights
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


def nearest_neighbours(places: Array) -> sparse.csr_array:
    """Link each of these distinct places to the nearest few."""
    count, k = len(places), min(_NEAREST, len(places) // 3)
    nearest = scipy.spatial.KDTree(places).query(places, k + 1)[1][:, 1:].astype("int32")
    starts = np.arange(count + 1, dtype="int32") * k
    links = sparse.csr_array(
        (np.ones(count * k, "float32"), nearest.ravel(), starts), (count, count)
    )
    return links + links.T
