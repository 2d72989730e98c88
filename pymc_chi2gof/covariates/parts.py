"""A level with several kinds of effect, such as intercepts and slopes, has a part for each."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.report.labels import label_text

# A longer axis holds groups of its own.
_MOST_PARTS = 8


def parts_of(level: Covariates) -> dict[str, Array]:
    """Return a mask of the level's values for each part, by its name; none if it is one whole."""
    layout = level.layout
    if len(layout.shape) != 2 or any(link.axis is None for link in level.links):
        return {}
    axis = int(layout.shape[1] < layout.shape[0])
    count = layout.shape[axis]
    groups = layout.shape[1 - axis]
    if not 1 < count <= _MOST_PARTS or groups <= max(count, 4):
        return {}
    whole = np.indices(layout.shape)[axis]
    labels = layout.labels(layout.dims[axis])
    names = map(label_text, labels if labels.is_unique else range(count))
    masks = {f"{level.name}[{name}]": whole == at for at, name in enumerate(names)}
    # A constraint may leave a part nothing of its own.
    return {name: mask for name, mask in masks.items() if layout.restricted(mask).n}
