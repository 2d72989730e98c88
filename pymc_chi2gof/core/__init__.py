"""The mathematics, on plain arrays: NumPy and SciPy only."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
