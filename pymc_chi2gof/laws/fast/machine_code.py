"""How the package's loops are compiled. Importing this loads Numba, so only large jobs do."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from pymc_chi2gof.core import Array

VECTOR = numba.types.Array(numba.float64, 1, "C", readonly=True)
TABLE = numba.types.Array(numba.float64, 2, "C", readonly=True)
OUT = numba.float64[:, ::1]
#: Positions are passed as these too: an unsigned index needs no test for counting from the end.
WORDS = numba.uint64[::1]

_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
#: Marks a function that compiled loops may call.
part = register_jitable(forceinline=True, **_ARITHMETIC)


def compiled(*types: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile for these argument types alone, and only when first called."""
    signature = tuple(numba.typeof(kind()) if isinstance(kind, type) else kind for kind in types)

    def decorate(loop: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def machine_code() -> Any:
            try:
                # The cache is filed by name, and sees no change outside a loop's own file.
                loop.__qualname__ = f"{loop.__name__}_{_source_digest()}"
                return numba.njit(signature, cache=True, nogil=True, **_ARITHMETIC)(loop)
            except Exception:  # the cache is damaged, or cannot be written
                return numba.njit(signature, nogil=True, **_ARITHMETIC)(loop)

        return lambda *arguments: machine_code()(*arguments)

    return decorate


def _source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


@part
def row_of(table: Array, draw: int, spare: Array) -> Array:
    """Return a draw's row of a (draws or 1, n or 1) table, in `spare` if it must be repeated."""
    row = table[draw % len(table)]
    if row.size == spare.size:
        return row
    if draw < len(table):
        spare[:] = row[0]
    return spare
