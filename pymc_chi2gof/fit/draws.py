"""A group of draws in any layout, read as blocks of plain arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError

#: A variable's own dimensions in the model's order, and the positions that reorder any of them.
Order = tuple[Sequence[Any], dict[Any, Array]]

_NEEDS_DRAWS = (
    "A single point estimate is not enough: R^B needs draws, from pm.sample or sample_mle."
)


@dataclass
class Block:
    """Successive draws: an array per variable, and the first draw's position among all draws."""

    values: Mapping[str, Array]
    start: int
    size: int
    #: Whatever has been worked out from these draws and may be asked for again.
    memo: dict[Any, Any] = field(default_factory=dict, compare=False)

    def split(self, size: int) -> Iterator["Block"]:
        for at in range(0, self.size, size):
            part = {name: value[at : at + size] for name, value in self.values.items()}
            yield Block(part, self.start + at, min(size, self.size - at))

    def require_finite(self, name: str) -> None:
        finite = np.isfinite(self.values[name]).reshape(self.size, -1).all(axis=1)
        if not finite.all():
            cause = (
                f"the draws of {name!r} hold NaN or infinite values. If sampling was interrupted, "
                "keep the finished draws, with idata.isel(draw=slice(n))"
            )
            raise DrawError(cause, int(finite.argmin()))


class Draws:
    """Draws on a (chain, draw) grid. A lazily opened group is only ever read block by block."""

    def __init__(
        self,
        dataset: xr.Dataset,
        group: str,
        layouts: Mapping[str, Order] | None = None,
        kept: Array | None = None,
    ) -> None:
        self.dataset, self.group, self.layouts = dataset, group, layouts or {}
        #: The positions in each chain of the draws to use, if not all.
        self._kept = kept
        self.coords = {dim: dataset[dim].values for dim in ("chain", "draw")}
        if kept is not None:
            self.coords["draw"] = self.coords["draw"][kept]
        self.shape = (len(self.coords["chain"]), len(self.coords["draw"]))
        self.size = self.shape[0] * self.shape[1]
        self.names = [str(name) for name, v in dataset.items() if {"chain", "draw"} <= set(v.dims)]

    @classmethod
    def on_grid(cls, dataset: xr.Dataset, group: str, dims: str | Sequence[str] | None) -> "Draws":
        return cls(_on_grid(dataset, group, dims), group)

    def thinned(self, most: int | None) -> "Draws":
        """Return at most this many draws, evenly spaced within each chain."""
        if most is None or most >= self.size:
            return self
        dataset = self.dataset.isel(chain=slice(most))
        kept = np.linspace(0, self.shape[1] - 1, max(1, most // self.shape[0])).astype(int)
        return Draws(dataset, self.group, self.layouts, kept)

    def thinned_as(self, other: "Draws") -> "Draws":
        """Return the draws that were kept of another copy of the trace."""
        dataset = self.dataset.isel(chain=slice(other.shape[0]))
        return Draws(dataset, self.group, self.layouts, other._kept)

    def values_per_draw(self, names: Sequence[str]) -> int:
        sizes = self.dataset.sizes
        return sum(int(np.prod([sizes[dim] for dim in self.own_dims(name)])) for name in names)

    def require_several(self) -> None:
        if self.size < 2:
            raise ValueError(f"The group {self.group!r} holds one draw. {_NEEDS_DRAWS}")

    def own_dims(self, name: str) -> list[Any]:
        return [dim for dim in self.dataset.variables[name].dims if dim not in ("chain", "draw")]

    def read(self, names: Sequence[str], start: int, size: int) -> Block:
        """Read `size` draws, all of one chain."""
        chain, draw = divmod(start, self.shape[1])
        run, values = slice(draw, draw + size), {}
        rows = run if self._kept is None else self._kept[run]
        for name in names:
            part = self.dataset.variables[name].isel(chain=chain, draw=rows)
            dims, reorder = self.layouts.get(name, (self.own_dims(name), {}))
            values[name] = part.compute().isel(reorder).transpose("draw", *dims).values.view()
            values[name].flags.writeable = False  # it may be the user's own memory
        return Block(values, start, size)

    def batches(self, names: Sequence[str], size: int) -> Iterator[Block]:
        chains, draws = self.shape
        for chain in range(chains):
            for draw in range(0, draws, size):
                yield self.read(names, chain * draws + draw, min(size, draws - draw))

    def spread(self, names: Sequence[str], count: int) -> Block:
        """Read up to `count` draws, evenly spaced from the first to the last."""
        return self.take(names, self.positions(count))

    def take(self, names: Sequence[str], positions: Sequence[int]) -> Block:
        blocks = [self.read(names, at, 1) for at in positions]
        values = {name: np.concatenate([block.values[name] for block in blocks]) for name in names}
        return Block(values, 0, len(blocks))

    def positions(self, count: int) -> list[int]:
        return np.linspace(0, self.size - 1, min(count, self.size)).astype(int).tolist()

    def label(self, position: int) -> str:
        chain, draw = divmod(position, self.shape[1])
        return f"chain {self.coords['chain'][chain]}, draw {self.coords['draw'][draw]}"

    def labelled(self, values: Array, dims: Sequence[Any] = (), coords: Any = None) -> xr.DataArray:
        """Put values with a row per draw back on the grid."""
        values = values.reshape(*self.shape, *values.shape[1:])
        return xr.DataArray(values, {**self.coords, **(coords or {})}, ("chain", "draw", *dims))


def _on_grid(
    dataset: xr.Dataset, group: str, sample_dims: str | Sequence[str] | None
) -> xr.Dataset:
    if sample_dims is None:
        stacked = (
            [dataset["draw"].dims[0]]
            if "draw" in dataset.coords and dataset["draw"].ndim == 1
            else []
        )
        dims = [dim for dim in dict.fromkeys(["chain", "draw", *stacked]) if dim in dataset.dims]
        dims = dims or [dim for dim in ["sample"] if dim in dataset.dims]
        if dims in ([], ["chain"]):
            raise ValueError(
                f"The group {group!r} has no draw dimension. {_NEEDS_DRAWS} If the draws lie "
                f"along others of {list(dataset.dims)}, name them with sample_dims=."
            )
    else:
        dims = [sample_dims] if isinstance(sample_dims, str) else list(sample_dims)
        others = {"chain", "draw"} & set(dataset.dims) - set(dims)
        if not dims or not set(dims) <= set(dataset.dims) or others:
            raise ValueError(
                f"sample_dims={sample_dims!r} does not fit the group {group!r}, whose dimensions "
                f"are {list(dataset.dims)}. Name all those that index the draws."
            )
    if not all(dataset.sizes[dim] for dim in dims):
        raise ValueError(f"The group {group!r} holds no draws. Sample some first.")
    if set(dims) == {"chain", "draw"}:
        return dataset
    if len(dims) > 2:
        dataset, dims = dataset.stack({"#rest": dims[1:]}, create_index=False), [dims[0], "#rest"]
    index = dataset.indexes.get(dims[0])
    if (
        len(dims) == 1
        and isinstance(index, pd.MultiIndex)
        and set(index.names) == {"chain", "draw"}
    ):
        grid = np.prod(index.remove_unused_levels().levshape)
        if index.is_unique and len(index) == grid:
            return dataset.unstack(dims)
    # Whatever else is left has no usable chain and draw labels, apart from a plain index.
    plain = {
        dim: dataset[dim].values
        for dim in dims
        if not isinstance(dataset.indexes.get(dim), pd.MultiIndex)
    }
    chain = (
        dataset["chain"].values if "chain" in dataset.coords and not dataset["chain"].ndim else 0
    )
    stale = [
        name
        for name, c in dataset.coords.items()
        if set(c.dims) & set(dims) or name in ("chain", "draw")
    ]
    names = dict(zip(dims, ("chain", "draw")[-len(dims) :], strict=True))
    dataset = dataset.drop_vars(stale).rename_dims(
        {old: new for old, new in names.items() if old != new}
    )
    dataset = dataset.assign_coords({names[dim]: labels for dim, labels in plain.items()})
    return dataset if len(dims) == 2 else dataset.expand_dims(chain=np.atleast_1d(chain))
