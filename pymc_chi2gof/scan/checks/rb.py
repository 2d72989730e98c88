"""Whether anything is wrong with the distribution of u, by Johnson's R^B."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.core import Array, statistic
from pymc_chi2gof.core.bins import default_bins
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response


class RB(Check):
    """The bound p_min over the draws. It gets little, since `shape` asks more keenly."""

    name, weight, needs_order = "rb", 0.2, False

    def __init__(self, n: int) -> None:
        self._n, self._dof = n, default_bins(n) - 1

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.ties:
            yield Skipped(cls.name, "", f"the data have many ties: {subject.ties}")
        elif not subject.modelled.out_of_sample:  # its χ² holds only for the fitted data
            yield cls(subject.n)

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return np.array(statistic.p_min(residuals.rb, self._dof))

    def reading(self, result: CheckResult) -> CheckDescription:
        rb, dof = result.residuals.rb, self._dof
        return CheckDescription(
            effect=statistic.effect_size(rb, dof, self._n),
            seen=f"the u values are not uniform, R^B = {rb.mean():.3g} on {dof} degrees of freedom",
            cause="bias" if result.subject.modelled.unordered else "tails",
            advice="See the shape of the misfit with compute_rb and plot_rb_bins.",
        )
