"""Which causes matter, which are minor, and the table of what their fixes would change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_chi2gof.causes.cause import Cause
from pymc_chi2gof.engine.parallel import one_blas_thread
from pymc_chi2gof.engine.progress import progress
from pymc_chi2gof.impact.impact import Impact
from pymc_chi2gof.impact.parameters import Parameters
from pymc_chi2gof.scan.results import ScanResults

# A gain is small below either of these. LOO seldom tells models apart by less than the first, and
# the second is what a predictive sd that is 1% narrower gains.
_SMALL_GAIN = 10
_SMALL_FOR_EACH_VALUE = 0.01


def decide(
    results: ScanResults, causes: Sequence[Cause], parameters: Parameters | None, progressbar: bool
) -> tuple[list[Cause], pd.DataFrame]:
    """Give each cause its verdict. Return them with the minor ones last, and the impact."""
    if parameters is None:
        return list(causes), pd.DataFrame()
    sizes = {variable.name: variable.response.n for variable in results.variables}
    bar = progress("Following the estimates", len(causes), progressbar)
    with np.errstate(all="ignore"), one_blas_thread(), bar as advance:
        impact = Impact(parameters, results.variables)
        for cause in causes:
            cause.verdict = impact.take(cause.variable, cause.step, cause.verdict)
            small = max(_SMALL_GAIN, _SMALL_FOR_EACH_VALUE * sizes.get(cause.variable, 0))
            cause.is_minor = cause.verdict.matters is False and not cause.gain >= small
            advance(1)
        ordered = sorted(causes, key=lambda cause: cause.is_minor)
        return ordered, impact.table([ordered.index(cause) + 1 for cause in causes])
