"""A picture for each finding of `diagnose`, and the scores along any covariate."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from arviz_plots import PlotCollection

from pymc_chi2gof.report.diagnosis import Diagnosis, parts_named, read_diagnosis, seen_by
from pymc_chi2gof.report.display import p_text, subject
from pymc_chi2gof.report.plots import distribution, neighbours, patterns
from pymc_chi2gof.report.plots.figure import Filter, Look, Names, documented, draw
from pymc_chi2gof.report.plots.panel import Panel
from pymc_chi2gof.report.plots.scanned import Scanned
from pymc_chi2gof.report.results import matching
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = (
    "scores",
    "mean",
    "mean_points",
    "spread",
    "spread_points",
    "band",
    "reference",
    "outside",
    "labels",
    "key",
    "xticks",
)
_SELECTION = """Parameters
----------
dt : InferenceData, DataTree or Diagnosis
    A trace on which :func:`diagnose` has run, or its report.
var_names, filter_vars
    The variables to show, as in arviz-plots."""
# With no findings, the figure shows the least ordinary check of each of these kinds.
_MAIN = ("shape", "trend", "groups", "serial", "spatial")
_MOST_MAIN = 6


@documented(_VISUALS, selection=_SELECTION)
def plot_diagnosis(
    dt: Container,
    *,
    var_names: Names = None,
    filter_vars: Filter = None,
    plot_collection: PlotCollection | None = None,
    backend: str | None = None,
    labeller: Any = None,
    aes_by_visuals: Mapping[str, Sequence[str]] | None = None,
    visuals: Mapping[str, Any] | None = None,
    **pc_kwargs: Any,
) -> PlotCollection:
    """Plot each finding, in the report's order; or the main checks, if there is none.

    Under a true model all the estimates stay in their bands, in about 95% of figures. A band
    judges one point at a time, so a finding that many points share may stay inside it.

    {selection}
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
    report = dt if isinstance(dt, Diagnosis) else read_diagnosis(dt)
    names = _selected(report, var_names, filter_vars)
    findings = report.findings[report.findings["variable"].isin(names)]
    rows = (
        findings
        if len(findings)
        else _main_checks(report.checks[report.checks["variable"].isin(names)])
    )
    panels, readings = [], seen_by(report)
    for place, row in zip(rows.index + 1, rows.itertuples(), strict=True):
        name = f"{row.variable}, {subject(row.check, row.along)}"
        shown = labeller.var_name_to_str(row.variable) if labeller else row.variable
        title = f"{shown}, {subject(row.check, row.along)} ({p_text(row.p_adjusted)})"
        seen = readings[row.variable, row.check, row.along]
        panel = Panel(name, title=f"{f'{place}. ' * bool(len(findings))}{title}\n{seen}")
        _picture(panel, Scanned.of(report, row.variable, 0.05 / len(rows)), row.check, row.along)
        panels.append(panel)
    return draw(panels, _VISUALS, look)


@documented(_VISUALS, selection=_SELECTION)
def plot_residuals(
    dt: Container,
    *,
    var_names: Names = None,
    along: Names = None,
    filter_vars: Filter = None,
    plot_collection: PlotCollection | None = None,
    backend: str | None = None,
    labeller: Any = None,
    aes_by_visuals: Mapping[str, Sequence[str]] | None = None,
    visuals: Mapping[str, Any] | None = None,
    **pc_kwargs: Any,
) -> PlotCollection:
    """Plot the scores along a covariate, the fitted value or time, with their mean and spread.

    Discrete data are shown at one draw's randomised scores, which are normal like any others.

    {selection}
    along : str or list of str, optional
        Any scanned covariate or factor, ``"fitted"``, or ``"time"``. By default the fitted value,
        or time where that is constant. Each variable that has it gets a panel.
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
    report = dt if isinstance(dt, Diagnosis) else read_diagnosis(dt)
    variables = [
        Scanned.of(report, name, 0.05)
        for name in _selected(report, var_names, filter_vars)
        if parts_named(report, name)
    ]
    wanted = [along] if along is None or isinstance(along, str) else list(along)
    pairs = []
    for name in wanted:
        found = [(scanned, own) for scanned in variables if (own := _resolved(scanned, name))]
        if not found:
            known = {scanned.name: list(scanned.covariates()) for scanned in variables}
            raise ValueError(
                f"along={name!r} was not scanned. Choose among {known}, or give it to diagnose "
                "with data= or time=."
            )
        pairs += found
    panels = []
    for scanned, name in pairs:
        panel = Panel(scanned.name if len(wanted) == 1 else f"{scanned.name} along {name}")
        patterns.along(panel, scanned._replace(level=0.05 / len(pairs)), name)
        panels.append(panel)
    return draw(panels, _VISUALS, look)


def _selected(report: Diagnosis, var_names: Names, filter_vars: Filter) -> list[str]:
    """Match names as ArviZ does. A level's name stands for all its parts."""
    if var_names is not None and filter_vars is None:
        asked = [var_names] if isinstance(var_names, str) else var_names
        var_names = [
            "~" * name.startswith("~") + part
            for name in asked
            for part in parts_named(report, name.removeprefix("~")) or [name.removeprefix("~")]
        ]
    return matching(list(report.checks["variable"].unique()), var_names, filter_vars, "diagnose")


def _resolved(scanned: Scanned, along: str | None) -> str | None:
    known, time = scanned.covariates(), list(scanned.tables.get("time", []))
    choices = {None: ["fitted", *time, *known], "time": ["time", *time]}.get(along, [along])
    return next((name for name in choices if name in known), None)


def _main_checks(checks: pd.DataFrame) -> pd.DataFrame:
    main = checks[checks["check"].isin(_MAIN)]
    if main.empty:
        raise ValueError(
            f"{list(checks['variable'])} have only a prior check, and it found nothing to plot."
        )
    main = main.loc[main.groupby(["variable", "check"], sort=False)["p"].idxmin()]
    shapes_first = main.sort_values("check", key=lambda check: check != "shape", kind="stable")
    return shapes_first.head(max(_MOST_MAIN, main["variable"].nunique())).sort_index()


def _picture(panel: Panel, scanned: Scanned, check: str, along: str) -> None:
    if check in ("trend", "spread"):
        patterns.along(panel, scanned, along, check)
    elif check in ("groups", "slopes"):
        patterns.groups(panel, scanned, along, check)
    elif check == "serial":
        neighbours.autocorrelation(panel, scanned, along)
    elif check == "spatial":
        neighbours.spatial(panel, scanned)
    elif check == "zeros":
        distribution.zeros(panel, scanned)
    elif check == "prior":
        distribution.prior(panel, scanned)
    else:
        distribution.normal_qq(panel, scanned)
