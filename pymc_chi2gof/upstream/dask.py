"""Dask's way to share data between tasks, which its Executor does not offer."""

import warnings
from typing import Any


def shared(executor: Any, payload: bytes) -> Any:
    """Return what to pass to tasks for `payload`: on Dask a future, and elsewhere itself."""
    client: Any = getattr(executor, "_client", None)
    if not hasattr(client, "scatter"):
        return payload
    # Unlike scattered data, a task's result is made again if the workers that hold it die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, payload, pure=False)
