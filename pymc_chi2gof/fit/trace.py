"""All that the package reads from `idata`, opened once."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.upstream.arviz import Container, group_names, read_group


@dataclass(frozen=True)
class Trace:
    """The draws to check, and the groups beside them. An absent group is an empty Dataset."""

    draws: Draws
    warmup: Draws | None
    groups: dict[str, xr.Dataset]

    @classmethod
    def open(
        cls,
        idata: Container,
        group: str = "posterior",
        sample_dims: str | Sequence[str] | None = None,
    ) -> "Trace":
        groups = {name: read_group(idata, name) for name in group_names(idata)}
        if group not in groups:
            raise ValueError(
                f"idata has no {group!r} group, only {list(groups)}. Pass the result of "
                "pm.sample(), or name the group of draws with group=."
            )
        early, warmup = groups.get(f"warmup_{group}"), None
        if early is not None and early.sizes.get("draw") and early.sizes.get("chain"):
            warmup = Draws(early, f"warmup_{group}")
        return cls(Draws.on_grid(groups[group], group, sample_dims), warmup, groups)

    @property
    def is_approximate(self) -> bool:
        """Tell whether the draws come from one of PyMC's approximations, and not from a sampler."""
        attrs, stats = self.draws.dataset.attrs, self["sample_stats"]
        # PyMC 6 writes that group empty for ADVI, and an older Pathfinder fills it.
        if {"pathfinder", "optimizer_result"} & set(self.groups) or "lbfgs_niter_mean" in stats:
            return True
        sampled = bool(stats.data_vars) or "sampling_time" in attrs
        made_here = attrs.get("inference_library") == "pymc" and self.draws.shape[0] == 1
        return made_here and not sampled

    def __getitem__(self, name: str) -> xr.Dataset:
        return self.groups.get(name, xr.Dataset())
