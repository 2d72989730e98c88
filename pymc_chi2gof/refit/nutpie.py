"""Refits with nutpie, for models that NUTS can sample whole."""

import threading
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import graph_replace

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.dims import like
from pymc_chi2gof.refit.chains import Chain, Settings
from pymc_chi2gof.refit.model_copy import ModelCopy, container_name
from pymc_chi2gof.upstream.nutpie import raw_chain

_COMPILING = threading.Lock()


class NutpieSampler:
    """Samples the offset from the generating draw, so that every chain can start at zero.

    nutpie cannot be handed an earlier tuning, but it tunes from gradients in a few dozen draws.
    """

    threads = True

    def __init__(self, twin: ModelCopy, start: Mapping[str, Array]) -> None:
        self._shapes = {name: value.shape for name, value in start.items()}
        self._ends = np.cumsum([value.size for value in start.values()])
        self._logp, self._value_vars = twin.model.logp(), twin.model.value_vars
        self._compiled: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_compiled": None}  # machine code does not travel

    def compile(self) -> Any:
        import nutpie

        with _COMPILING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode|.*faster on contiguous")
            if self._compiled is None:
                self._compiled = nutpie.compile_pymc_model(
                    self._flat_model(), jitter_rvs=set(), var_names=[]
                )
        return self._compiled

    def _flat_model(self) -> pm.Model:
        size = int(self._ends[-1])
        with pm.Model(model=None) as flat:
            point = pm.Flat("offset", shape=size) + pytensor.shared(np.zeros(size), "start__")
            parts = self._split(point)
            swaps = {var: like(parts[var.name].astype(var.dtype), var) for var in self._value_vars}
            pm.Potential("logp", graph_replace(self._logp, swaps, strict=False))
        return flat

    def _split(self, flat: Any) -> dict[str, Any]:
        lead = (len(flat),) if isinstance(flat, np.ndarray) else ()
        limits = zip(self._shapes.items(), (0, *self._ends), self._ends, strict=False)
        return {
            name: flat[..., int(a) : int(b)].reshape((*lead, *shape))
            for (name, shape), a, b in limits
        }

    def sample(
        self, data: Mapping[str, Array], start: Mapping[str, Array], settings: Settings, seed: int
    ) -> Chain:
        import nutpie

        origin = np.concatenate([np.ravel(start[name]) for name in self._shapes])
        updates = {container_name(name): value for name, value in data.items()}
        trace = nutpie.sample(
            self.compile().with_data(start__=origin, **updates),
            draws=settings.draws * settings.thin,
            tune=settings.tune,
            target_accept=settings.target_accept,
            chains=1,
            cores=1,
            seed=seed,
            progress_bar=False,
            return_raw_trace=True,
        )
        offsets, diverging = raw_chain(trace, "offset")
        offsets = offsets.reshape(-1, origin.size)
        if len(offsets) != settings.tune + settings.draws * settings.thin:
            raise KeyboardInterrupt  # nutpie swallows it, and returns a short chain
        kept = origin + offsets[settings.tune :: settings.thin]
        return Chain(self._split(kept), float(diverging[settings.tune :].mean()))
