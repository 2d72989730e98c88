"""The scan of new values, in which each predictive draw is scored as they are."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS, TimeAndPlace
from pymc_chi2gof.laws.form import Form
from pymc_chi2gof.scan.choice import choose
from pymc_chi2gof.scan.new_data.ranks import Ranked, Ranks
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.results import ScannedVariable, ScanResults
from pymc_chi2gof.scan.statistic import PooledScan
from pymc_chi2gof.scan.statistics.fitted_bins import FixedBins
from pymc_chi2gof.scan.working import model_of_z

# A score that hardly varies between the rows is not held to a smaller sd than this.
_LEAST_SD = 0.1
# No check may give more than this share of the rows a p-value below it.
_TAIL = 0.01
# The predictions' means differ if their variance is this many times their Monte Carlo variance.
_VARYING = 4


def add_unseen(
    report: ScanResults, ranks: Ranks, setting: TimeAndPlace, partners: Mapping[str, Ranks]
) -> None:
    """Scan one variable, and add it to the report."""
    subject = _subject(ranks, setting, list(partners))
    name, (checks, skipped) = subject.modelled.name, choose(subject)
    parts = [[check.scores(values) for check in checks] for values in ranks.blocks(partners)]
    first = Ranked(ranks, slice(0, 1), {})
    z = ranks.z[0].astype(float)
    means = {"z": z, "z²": z**2, "signed": first.winsorised[0], "magnitudes": first.magnitudes[0]}
    residuals = ResidualSummary(
        z, z, means | {"fitted": ranks.mean, "sd": ranks.y.std(axis=0)}, np.empty(0)
    )
    scores, p = [], []
    for at, check in enumerate(checks):
        pooled = {key: _pooled([part[at][key] for part in parts]) for key in parts[0][at]}
        p.append(_tempered(check.p(pooled, residuals._replace(score=ranks.z))))
        scores.append({key: own._replace(mean=own.mean[0].copy()) for key, own in pooled.items()})
    table = {"score": z, "residual": z, "mean": first.winsorised[0], "spread": first.magnitudes[0]}
    values = pd.DataFrame(table).assign(mean_variance=1.0, spread_variance=1.0)
    values = values.assign(fitted=ranks.mean) if subject.fitted else values
    outcome = PooledScan([*scores], residuals, values, len(ranks.z))
    p_values = np.stack([np.transpose(p), np.ones((len(ranks.z), len(checks)))], axis=1)
    report.scanned.append(
        ScannedVariable(
            name,
            name,
            subject,
            setting,
            checks,
            outcome,
            p_values,
            lambda: model_of_z(subject, residuals, *ranks.bounds()),
        )
    )
    report.skipped += [(name, *row) for row in (*setting.skipped, *skipped)]
    report.notes += [(name, note) for note in (*setting.notes, *_notes(ranks, setting))]
    half, most = (
        float(np.mean(np.abs(z) < special.ndtri(0.5 + level / 2))) for level in (0.5, 0.9)
    )
    report.coverage.append((name, z.size, half, most))


def _subject(ranks: Ranks, setting: TimeAndPlace, partners: list[str]) -> Response:
    y, enough = ranks.y[0], ranks.y.shape[1] >= FEWEST_FOR_PATTERNS
    least, most = ranks.y.min(), ranks.y.max()
    binary = ranks.whole and least >= 0 and most <= 1
    some = ranks.y[:, :: max(1, y.size // 200)]
    varying = enough and some.mean(axis=0).var() > _VARYING * some.var(axis=0).mean() / len(some)
    return Response(
        y=y,
        labels=setting.known.labels(),
        modelled=ResponseFamily(
            setting.known.name, Form(), ranks.whole, binary, least > 0, out_of_sample=True
        ),
        latent=False,
        counts=ranks.whole and least >= 0,
        joint=False,
        rounded=False,
        ties="",
        covariates=setting.ordered,
        factors=setting.factors,
        fitted=FixedBins(ranks.mean) if varying else None,
        time=setting.time,
        space=setting.space,
        partners=partners if enough else [],
    )


def _pooled(parts: list[Array]) -> Pooled:
    """Judge each row's score by those of all the rows, which hold what the predictions share."""
    rows = np.concatenate(parts)
    sd = np.maximum(rows.std(axis=0), _LEAST_SD)
    return Pooled(rows, 0 * sd, sd, rows.mean(axis=0))


def _tempered(p: Array) -> Array:
    """Keep a check whose scores are far from normal from outranking all the others."""
    p = np.maximum(p, 1e-300, dtype=float)
    count = max(2, int(_TAIL * p.size))
    share = count / p.size
    return p ** (np.log(share) / np.log(min(share, np.sort(p)[count])))


def _notes(ranks: Ranks, setting: TimeAndPlace) -> list[str]:
    notes, n = [], ranks.y.shape[1]
    if missing := int(np.prod(setting.known.layout.shape)) - n:
        notes.append(f"{missing:,} missing value{'s are' if missing > 1 else ' is'} left out")
    if beyond := int(ranks.beyond().sum()):
        notes.append(
            f"{beyond:,} of {n:,} values {'lie' if beyond > 1 else 'lies'} beyond all the draws, "
            f"where up to {2 * n / len(ranks.y):.2g} would by chance. Ranks end there, so how far "
            "out is extrapolated"
        )
    return notes
