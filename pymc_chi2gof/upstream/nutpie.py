"""nutpie's raw trace, which is far quicker to read than the ArviZ one that it would build."""

from typing import Any

from pymc_chi2gof.core import Array


def raw_chain(trace: Any, name: str) -> tuple[Array, Array]:
    """Return one chain's draws of a vector, flat and tuning included, and its divergences."""
    import pyarrow  # it comes with nutpie

    [draws], [stats] = trace.get_arrow_trace()
    values = pyarrow.record_batch(draws).column(name).flatten()
    diverging = pyarrow.record_batch(stats).column("diverging")
    return values.to_numpy(), diverging.to_numpy(zero_copy_only=False)
