"""Running a plan: scanning each variable and prior, and refitting if that is asked for."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.parallel import Workers
from pymc_chi2gof.engine.run import Reduced, run
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.scan.plan import Plan
from pymc_chi2gof.scan.results import ScannedVariable, ScanResults
from pymc_chi2gof.scan.statistic import Scan, replicate_ess
from pymc_chi2gof.scan.working import working_model

_FEW_EFFECTIVE_DRAWS = 50
# What a note of the likelihood means for the scan. One that is not here does not concern it.
_NOTES = {
    "trace not verified": "the trace is not verified, and may belong to other data",
    "Potential not checked": "a Potential is not checked, and can cause findings in a true model",
}


def add_scan(
    report: ScanResults,
    plan: Plan,
    source: Source,
    name: str,
    scan: Scan,
    reduced: Reduced,
    replicates: Sequence[tuple[Array, Array]],
) -> None:
    """Add a variable to the report. Each replicate is its R^B draws and its p-values."""
    design, likelihood = plan.designs[name], scan.stream.likelihood
    most_ess = replicate_ess(len(replicates[0][0])) if replicates else None
    outcome = scan.outcome(reduced, plan.draws(name).shape[0], most_ess)
    p_values = np.array([scan.p_values(outcome), *(own for _, own in replicates)])
    draws, block = source.draws_of(name), scan.stream.block_size
    working = partial(working_model, likelihood, draws, design.subject, outcome.residuals, block)
    alias = source.variable(likelihood.name).name if likelihood.latent else name
    report.scanned.append(
        ScannedVariable(
            name, alias, design.subject, design.setting, scan.checks, outcome, p_values, working
        )
    )
    report.above[name] = plan.above(name)
    notes = [_NOTES[note] for note in likelihood.notes if note in _NOTES] + design.notes
    if source.trace.is_approximate:
        notes.append("the draws are approximate, so a finding may be the approximation's fault")
    if outcome.ess < min(_FEW_EFFECTIVE_DRAWS, most_ess or np.inf):
        notes.append("few draws or poor mixing leave the checks weak, so sample for longer")
    report.notes += [(name, note) for note in notes]


def add_priors(report: ScanResults, plan: Plan, alpha: float) -> None:
    """Check each parameter that is no level against its prior."""
    for name, prior in plan.priors.items():
        with plan.or_skip(name, "prior"):
            draws = plan.draws(name)
            reduced = run(prior, draws, Workers(1, None), False)
            conflict = report.priors[name] = prior.answer(reduced, draws.shape[0])
            if conflict.p <= alpha:
                few = draws.spread(prior.stream.likelihood.needs, 10)
                report.tables[name, "prior"] = prior.curve(reduced, few, conflict.at)
