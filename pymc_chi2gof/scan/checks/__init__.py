"""One file a check: when it applies, its scores, its weight and its words."""

from pymc_chi2gof.scan.check import Check
from pymc_chi2gof.scan.checks import (
    curve,
    cycle,
    delay,
    group_mean,
    groups,
    interaction,
    odd_group,
    outliers,
    rb,
    serial,
    shape,
    slopes,
    spatial,
    spread,
    step,
    trend,
    volatility,
    zeros,
)

#: In the order of the report. Priors are checked apart, by `prior.py`.
CHECKS: list[type[Check]] = [
    rb.RB,
    shape.Shape,
    outliers.Outliers,
    zeros.Zeros,
    trend.Trend,
    curve.LocalCurve,
    spread.Spread,
    groups.Groups,
    spread.SpreadByGroup,
    slopes.Slopes,
    odd_group.OddGroup,
    interaction.Products,
    interaction.Cells,
    group_mean.GroupMean,
    serial.Serial,
    step.Step,
    cycle.Periodogram,
    cycle.Calendar,
    delay.Delay,
    volatility.Volatility,
    spatial.Spatial,
]
