"""Pictures of the scores along a covariate, and by group."""

import numpy as np
import pandas as pd
from scipy import special, stats

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import centred_within, unskewed
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.report.frames import as_numbers
from pymc_chi2gof.report.plots.panel import DATA, FAINT, KEY, REFERENCE, Panel, shortened
from pymc_chi2gof.report.plots.scanned import Scanned, against_band, some_of

_MOST_BINS, _USUAL_BIN, _END_BIN = 14, 28, 10
# Beside single scores, a mean's band that is narrower than this cannot be seen.
_NARROW = 0.12


def along(panel: Panel, scanned: Scanned, name: str, check: str = "") -> None:
    """Draw the scores along a covariate, with their mean and their spread in bins of it.

    A "trend" or "spread" finding has that curve alone, and in many values closes in on it.
    """
    values = scanned.covariates()[name]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return groups(panel, scanned, name, check or "groups")
    x = _on_axis(panel, values)
    curve = scanned.tables["fitted"] if name == "fitted" else _binned(x, scanned)
    at, mean, spread = (curve[key].to_numpy() for key in ("x", "mean", "spread"))
    root, skew = np.sqrt(curve["size"].to_numpy()), [0.0, 0.0]
    if name != "fitted":  # its curve is taken draw by draw, and so is normal
        skew = [scanned.skewness(key) for key in ("mean", "spread")]
    comparisons = len(curve) * (1 if check else 2)
    low, high = scanned.limits(curve["mean_error"].to_numpy(), comparisons, skew[0] / root)
    narrow, wide = map(
        _as_ratio, scanned.limits(curve["spread_error"].to_numpy(), comparisons, skew[1] / root)
    )
    panel.xlabel = "Fitted value" if name == "fitted" else name
    panel.ylabel = "Size of the score" if check == "spread" else "Score"
    shown, key, left = [], [], at[0]
    if not check or np.median(high) > _NARROW:
        known = np.flatnonzero(np.isfinite(x))
        some = known[some_of(known.size)]
        y = scanned.column("residual")[some]
        shown, left = [np.abs(y) if check == "spread" else y], x[some].min()
        style = {"color": FAINT, "alpha": 0.45 if some.size < 400 else 0.22, "size": 9, "width": 0}
        panel.add("scores", "cloud", style, x=x[some], y=shown[0])
        key += [f"{some.size:,} of {known.size:,} values"] * (some.size < known.size)
    if check != "spread":
        shown += _curve(panel, "mean", at, mean, low, high, width=2.5)
        key.append("line: mean" if check else "thick: mean; thin: ± relative sd")
    if check != "trend":
        shown += _curve(panel, "spread", at, _as_ratio(spread), narrow, wide, 2.5 if check else 1.2)
    if check == "spread":
        key.append("line: sd, relative to the overall")
    elif not check:
        shown += _curve(panel, "spread", at, -_as_ratio(spread), -wide, -narrow, width=1.2)
    heights = np.concatenate(shown)
    panel.headline(left, heights.min(), heights.max(), f"{'; '.join(key)}\n{KEY}")


def groups(panel: Panel, scanned: Scanned, name: str, check: str) -> None:
    """Draw each group's mean score, its spread or its slope, in rising order."""
    covariates = scanned.covariates()
    key = "spread" if check == "spread" else "mean"
    y, variance = scanned.column(key), scanned.column(f"{key}_variance")
    weights = np.ones(y.size)
    if check == "slopes":  # either name may hold " by " itself
        covariate, name = next(
            (x, g) for x in covariates for g in covariates if f"{x} by {g}" == name
        )
    factor = pd.Categorical(covariates[name])
    if check == "slopes":
        weights = centred_within(as_numbers(covariates[covariate]), factor.codes)
    rows = (factor.codes >= 0) & (weights != 0)
    sums, squares, cubes, noise = (
        np.bincount(factor.codes[rows], terms[rows])
        for terms in (weights * y, weights**2, weights**3, weights**2 * variance)
    )
    kept = np.flatnonzero(squares)
    z = (
        (sums[kept] / squares[kept] - sums.sum() / squares.sum())
        * squares[kept]
        / noise[kept] ** 0.5
    )
    z = unskewed(z, np.clip(scanned.skewness(key) * cubes[kept] / squares[kept] ** 1.5, -0.8, 0.8))
    kept, estimates = kept[np.argsort(z)], np.sort(z)
    # Groups that the model has fitted lie nearer to zero, which is no fault.
    low, high = scanned.sorted_limits(kept.size, np.arange(kept.size))
    low, high = np.minimum(low, 0), np.maximum(high, 0)
    what = {"groups": "Mean score", "spread": "Spread", "slopes": "Slope"}[check]
    panel.xlabel, panel.ylabel = (
        f"{shortened(name, 36)}, in rising order",
        f"{what}, in standard errors",
    )
    x, labels = np.arange(kept.size), [label_text(label) for label in factor.categories[kept]]
    panel.band("band", np.add.outer(x, [-0.5, 0.5]).ravel(), low.repeat(2), high.repeat(2))
    panel.line("reference", [-0.5, x[-1] + 0.5], 0, **REFERENCE)
    against_band(panel, "mean", x, estimates, low, high, size=24 if x.size < 80 else 8)
    if sum(len(label) + 2 for label in labels) <= 56:
        panel.ticks(x, labels, room=1000)
    else:  # the ends are what matters
        panel.ticks([0, x[-1]], ["lowest", "highest"])
        panel.text("labels", 0.02 * x[-1], estimates[0], f" {shortened(labels[0])}", "left", "top")
        panel.text(
            "labels", 0.98 * x[-1], estimates[-1], f"{shortened(labels[-1])} ", "right", "bottom"
        )
    bottom, top = min(estimates[0], low.min()), max(estimates[-1], high.max())
    panel.headline(-0.5, bottom - 0.07 * (top - bottom), top + 0.04 * (top - bottom), KEY)


def _curve(
    panel: Panel, visual: str, x: Array, y: Array, low: Array, high: Array, width: float
) -> list[Array]:
    panel.band("band", x, low, high, alpha=0.055 * width)
    panel.line(visual, x, y, color=DATA, width=width)
    against_band(panel, f"{visual}_points", x, y, low, high, size=round(9 * width))
    return [y, low, high]


def _binned(x: Array, scanned: Scanned) -> pd.DataFrame:
    """Average over stretches of `x` that hold fewer values toward its ends. Ties stay together."""
    keys = ["mean", "spread", "mean_variance", "spread_variance"]
    table = pd.DataFrame({"x": x, **{key: scanned.column(key) for key in keys}})[np.isfinite(x)]
    count, n = int(np.clip(len(table) // _USUAL_BIN, 4, _MOST_BINS)), len(table)
    shares = (stats.rankdata(table["x"]) - 0.5) / n
    reach = -special.ndtri(np.clip(_END_BIN / n, 0.01, 0.25))
    stretches = special.ndtr(np.linspace(-reach, reach, count - 1)).searchsorted(shares)
    bins = table.groupby(shares if np.unique(shares).size <= _MOST_BINS else stretches)
    curve = bins.mean().assign(size=bins.size())
    for key in keys[:2]:
        curve[f"{key}_error"] = np.sqrt(curve[f"{key}_variance"] / curve["size"])
    return curve


def _as_ratio(spread: Array) -> Array:
    """Turn a mean of standardised |z|^1.5 into a ratio of standard deviations."""
    return np.maximum(1 + 1.05 * spread, 0) ** (2 / 3)


def _on_axis(panel: Panel, values: pd.Series) -> Array:
    """Return positions for the x axis, and label it if they are dates."""
    x = as_numbers(values)
    if values.dtype.kind == "M":
        days = np.linspace(0.08, 0.92, 4) * np.nanmax(x)
        first = values.min().tz_localize(None).as_unit("s").to_numpy()
        dates = pd.DatetimeIndex(first + (days * 86_400).astype("timedelta64[s]"))
        panel.ticks(
            days, list(dates.strftime("%Y-%m-%d" if days[-1] > 4 else "%d %b %H:%M")), room=100
        )
    return x
