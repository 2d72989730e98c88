"""The stored groups: their names, dimensions and format version. See docs/format.md."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.statistic import expected_counts
from pymc_chi2gof.upstream.arviz import Container, read_group, write_groups

FORMAT_VERSION = 1
GROUP_ATTRS = {"format_version": FORMAT_VERSION, "creation_library": "pymc_chi2gof"}
_GROUPS = {
    "rb": "chi2gof",
    "counts": "chi2gof_counts",
    "fixed_expected": "chi2gof_expected",
    "null": "chi2gof_null",
    "warmup": "warmup_chi2gof",
    "pooled": "chi2gof_pooled",
}
_PIT = "pit"
_SAMPLE_DIMS = ("chain", "draw", "replicate", "replicate_draw")


@dataclass(frozen=True)
class Result:
    """All that is stored for one variable. Here the counts' last dims are [group,] bin."""

    name: str
    rb: xr.DataArray
    counts: xr.DataArray
    fixed_expected: xr.DataArray | None = None
    null: xr.DataArray | None = None
    warmup: xr.DataArray | None = None
    #: For a check within groups, R^B without them.
    pooled: xr.DataArray | None = None

    @property
    def dof(self) -> int:
        return int(self.rb.attrs["dof"])

    @property
    def group_labels(self) -> list[str]:
        return (
            [str(label) for label in self.counts["group"].values]
            if "group" in self.counts.dims
            else []
        )

    def by_group(self) -> tuple[Array, Array]:
        """Return the counts and their expectations as (chain, draw, group, bin), grouped or not."""
        shape = (*self.rb.shape, -1, self.counts.sizes["bin"])
        counts = self.counts.values.reshape(shape)
        if self.fixed_expected is not None:
            return counts, self.fixed_expected.values.reshape(shape)
        return counts, expected_counts(counts, np.asarray(self.rb.attrs["edges"]))

    def select(self, coords: Mapping[str, Any]) -> "Result":
        """Select chains, draws or, as ``<name>_group``, groups. No dimension is dropped."""
        wanted = {"group" if dim == f"{self.name}_group" else dim: at for dim, at in coords.items()}
        wanted = {
            dim: at if isinstance(at, slice) else np.atleast_1d(at) for dim, at in wanted.items()
        }
        changes: dict[str, Any] = {}
        for field in fields(self)[1:]:
            if (array := getattr(self, field.name)) is not None:
                dims = ["chain"] if field.name == "warmup" else array.dims
                changes[field.name] = array.sel({d: wanted[d] for d in dims if d in wanted})
        return replace(self, **changes)


def store(idata: Container, results: Sequence[Result]) -> Container:
    """Replace all that is stored for these variables, and keep the others."""
    new = {result.name: result for result in results}
    stored = {name: new.get(name) or _load(idata, name) for name in _stored_names(idata)} | new
    groups = {}
    for field, group in _GROUPS.items():
        arrays = {name: getattr(result, field) for name, result in stored.items()}
        groups[group] = _dataset(
            {
                name: _own_dims(array, name, stored)
                for name, array in arrays.items()
                if array is not None
            }
        )
    return write_groups(idata, groups)


def store_pit(idata: Container, arrays: Mapping[str, xr.DataArray]) -> Container:
    """Replace the u values of these variables, and keep the others."""
    kept = {str(name): array for name, array in read_checked(idata, _PIT).items()}
    return write_groups(idata, {_PIT: _dataset(kept | dict(arrays))})


def load(
    idata: Container, var_names: str | Iterable[str] | None = None, filter_vars: Any = None
) -> list[Result]:
    """Read the results for the variables selected, by ArviZ's rules for names."""
    names = _stored_names(idata)
    if not names:
        raise ValueError("idata holds no R^B results. Call compute_rb(idata) first.")
    return [_load(idata, name) for name in matching(names, var_names, filter_vars, "compute_rb")]


def matching(
    names: list[str], var_names: str | Iterable[str] | None, filter_vars: Any, maker: str
) -> list[str]:
    """Select among the `names` that the function `maker` has stored, by ArviZ's rules."""
    if var_names is None:
        return names
    from arviz_base import extract

    wanted = [var_names] if isinstance(var_names, str) else list(var_names)
    stub: Any = xr.Dataset({name: (("chain", "draw"), [[0]]) for name in names})
    with suppress(KeyError):
        if chosen := extract(
            stub, var_names=wanted, filter_vars=filter_vars, combined=False, keep_dataset=True
        ):
            return [str(name) for name in chosen]
    raise ValueError(
        f"var_names={var_names!r} does not match the stored results, which are for {names}. "
        f"Choose among those, or call {maker} for the others."
    )


def _stored_names(idata: Container) -> list[str]:
    return [str(name) for name in read_checked(idata, _GROUPS["rb"]).data_vars]


def read_checked(idata: Container, group: str, newest: int = FORMAT_VERSION) -> xr.Dataset:
    """Read a group, and refuse one that a later release wrote."""
    dataset = read_group(idata, group)
    found = int(dataset.attrs.get("format_version", FORMAT_VERSION))
    if found > newest:
        raise ValueError(
            f"The group {group!r} has format version {found}, and this release reads up to "
            f"{newest}. Upgrade pymc_chi2gof."
        )
    return dataset


def _load(idata: Container, name: str) -> Result:
    arrays: dict[str, Any] = {}
    for field, group in _GROUPS.items():
        dataset = read_checked(idata, group)
        if name in dataset.data_vars:
            arrays[field] = _plain_dims(dataset[name].compute())
    if "counts" not in arrays:
        raise ValueError(
            f"{name!r}: its group {_GROUPS['counts']!r} is missing. Call compute_rb again."
        )
    arrays["counts"] = arrays["counts"].astype("int32")
    return Result(name, **arrays)


def _plain_dims(array: xr.DataArray) -> xr.DataArray:
    """Undo `_own_dims` and the padding of `_dataset`."""
    array = array.expand_dims(
        [dim for dim in _SAMPLE_DIMS if dim in array.coords and dim not in array.dims]
    )
    samples = [dim for dim in _SAMPLE_DIMS if dim in array.dims]
    if array.isnull().any():
        for dim in samples:
            array = array.dropna(dim, how="all")
    own = {dim: str(dim).rstrip("_").rpartition("_")[2] for dim in array.dims if dim not in samples}
    return array.rename(own).transpose(*samples, ..., "bin", missing_dims="ignore")


def _own_dims(array: xr.DataArray, name: str, taken: Iterable[str]) -> xr.DataArray:
    """Give a variable dimensions of its own, which must not share a name with any variable."""
    renames = {dim: f"{name}_{dim}" for dim in ("group", "bin") if dim in array.dims}
    for dim in renames:
        while renames[dim] in taken:
            renames[dim] += "_"
    return array.rename(renames)


def _dataset(arrays: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Merge variables. Those computed on different draws are padded with NaN."""
    aligned = xr.align(
        *(array.drop_encoding() for array in arrays.values()), join="outer", copy=False
    )
    return xr.Dataset(dict(zip(arrays, aligned, strict=True)), attrs=GROUP_ATTRS)
