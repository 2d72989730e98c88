"""Following the estimates through a report's fixes, and judging whether each matters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.impact.chain import Chain
from pymc_chi2gof.impact.parameters import Parameters
from pymc_chi2gof.impact.regression import Estimates, Regression
from pymc_chi2gof.impact.step import Step
from pymc_chi2gof.impact.verdict import Effect, Verdict, cannot_tell, judged
from pymc_chi2gof.scan.results import ScannedVariable
from pymc_chi2gof.working import shapes
from pymc_chi2gof.working.predictors import LOCATION, Parameter
from pymc_chi2gof.working.terms import Term

# A prediction is withheld if it may be off by more than this many sd, and this share of the shift.
_MOST_ERROR = 0.3
_MOST_RELATIVE_ERROR = 0.2
_MOST_DIRECTIONS = 0.6  # as a share of the draws, beyond which those miss some of them
# These change what an intercept stands for.
_RECODING = (
    LOCATION,
    Parameter.LOGIT_INFLATION,
    Parameter.LOGIT_PILE,
    Parameter.HURDLE,
    Parameter.SKEW,
)
_UNITS = "the coefficients change their units"
_NOT_SHOWN = "these draws do not show how the fit would follow"
_OF_LEVEL = "it changes the prior of a level"
_UNFITTED = "its fix could not be fitted together with the model's own parameters"


class _Followed(NamedTuple):
    """An observed variable with its fixes so far."""

    chain: Chain
    regression: Regression


class Impact:
    """Takes the fixes in the report's order."""

    def __init__(self, parameters: Parameters, variables: Sequence[ScannedVariable]) -> None:
        self._parameters = parameters
        self._variables = {variable.name: variable for variable in variables}
        self._followed: dict[str, _Followed | None] = {}
        self._summary = parameters.summary()
        self._mean, self._sd = self._summary.to_numpy().T
        self._shown = parameters.marked(parameters.followed)
        #: The columns whose fixed values we can no longer give, and those in other units.
        self._unknown = np.zeros(parameters.size, bool)
        self._in_new_units = np.zeros(parameters.size, bool)
        #: For each cause: how much it changes each column, where 1 just matters.
        self._sizes: list[Array] = []

    def take(self, variable: str, step: Step, known: Verdict | None = None) -> Verdict:
        """Make the next fix, and say what it changes, unless that is `known` as a prior's is."""
        self._sizes.append(np.zeros(self._parameters.size))
        if known:
            self._unknown |= self._reached_by(variable) & (known.matters is not False)
            return known
        if step.partner:
            self._unknown |= self._reached_by(step.partner)
        name, step = self._as_observed(variable, step)
        followed = self._follow(name) if name else None
        if followed is None or followed.chain.position is None:
            return self._unknowable(
                variable, step.obstacle or (_UNFITTED if followed else _NOT_SHOWN)
            )

        chain, regression = followed
        before = chain.position
        chain.take(step)
        if step.model:
            self._in_new_units |= ~regression.apart
            return cannot_tell(_UNITS)
        if step.obstacle or chain.position is None:
            return self._unknowable(variable, step.obstacle or _UNFITTED)
        assert before
        assert chain.start
        ends = (regression.at(position, chain.start) for position in (before, chain.position))
        return self._judge(step, regression, next(ends), next(ends))

    def table(self, numbers: Sequence[int]) -> pd.DataFrame:
        """Return `Diagnosis.impact`. `numbers` are those that the causes have in the report."""
        mean, sd = self._summary.to_numpy().T
        hidden = np.where(self._unknown | self._in_new_units, np.nan, 1)
        sizes = np.nan_to_num([np.zeros(mean.size), *self._sizes])
        table = self._summary.assign(
            fixed_mean=self._mean * hidden,
            fixed_sd=self._sd * hidden,
            shift=np.where(sd > 0, (self._mean - mean) / sd, 0) * hidden,
            ratio=np.where(sd > 0, self._sd / sd, 1) * hidden,
            cause=np.array([np.nan, *numbers])[sizes.argmax(axis=0)],
        )
        return table[self._shown]

    def _judge(self, step: Step, regression: Regression, old: Estimates, new: Estimates) -> Verdict:
        shift = np.where(regression.apart, 0, (new.mean - old.mean) / old.sd)
        ratio = np.where(regression.apart, 1, new.sd / old.sd)
        error = np.where(regression.apart, 0, new.error / new.sd)
        unsure = ~(error <= np.maximum(_MOST_ERROR, _MOST_RELATIVE_ERROR * np.abs(shift) / ratio))
        moved = {term.predictor for term in step.terms}
        noise = regression.of_noise
        if moved & (set(shapes.SHAPES) - {Parameter.LOG_NU}):  # the fit's shape only stands in
            unsure |= noise | (regression.of_intercept & (Parameter.SKEW in moved))

        counted = self._shown.copy()
        excused = np.zeros(counted.size, bool)
        if not self._parameters.are_named:  # what the user has asked for always counts
            counted &= ~noise
            with_coding = regression.of_intercept | self._parameters.of_cutpoints
            excused = with_coding & (bool(moved & set(_RECODING)) | unsure)
            excused |= self._parameters.of_spreads & unsure
            excused &= (counted & ~excused).any()  # with no other estimate, these are the answer
        effect = Effect(
            labels=self._summary.index,
            mean=self._mean,
            sd=self._sd,
            shift=np.where(unsure, np.nan, shift),
            ratio=np.where(unsure, np.nan, ratio),
            counted=counted,
            excused=excused,
            has_units=~(self._in_new_units | self._unknown),
        )
        self._mean = self._mean + np.nan_to_num(effect.shift) * self._sd
        self._sd = self._sd * np.nan_to_num(effect.ratio, nan=1)
        self._unknown |= unsure | effect.is_unidentified()
        self._sizes[-1] = effect.sizes()
        return judged(effect)

    def _unknowable(self, variable: str, obstacle: str) -> Verdict:
        self._unknown |= self._reached_by(variable)
        return cannot_tell(obstacle)

    def _reached_by(self, variable: str) -> Array:
        """Mark the columns that share an observed variable with a level, a prior, or itself."""
        reached = np.zeros(self._parameters.size, bool)
        scanned = self._variables.get(variable)
        for name in self._parameters.observed_below(scanned.alias if scanned else variable):
            reached |= self._parameters.above(name)
        return reached

    def _follow(self, name: str) -> _Followed | None:
        if name not in self._followed:
            drawn = self._variables[name].working_model()
            count = sum(term.size for term in drawn.scores)
            self._followed[name] = None
            if (
                self._parameters.size
                and drawn.draws
                and 0 < count < _MOST_DIRECTIONS * drawn.draws.size
            ):
                regression = Regression(self._parameters, drawn, name)
                self._followed[name] = _Followed(Chain(drawn), regression)
        return self._followed[name]

    def _as_observed(self, variable: str, step: Step) -> tuple[str, Step]:
        """Turn a level's fix into that of the one observed variable below it."""
        level = self._variables.get(variable)
        if level is None or not level.response.family.latent:
            return variable if level else "", step
        below = self._parameters.observed_below(level.alias)
        followed = (
            self._follow(below[0]) if len(below) == 1 and below[0] in self._variables else None
        )
        is_shift = all(term.predictor is LOCATION for term in step.terms) and not step.dependences
        if followed and is_shift:
            positions = level.setting.known.layout.positions(None)
            parts = self._variables[below[0]].working_model().effects
            for part, term in zip(parts, followed.chain.effects(), strict=True):
                if part.level.variable == level.alias and np.array_equal(part.elements, positions):
                    return below[0], _through(term, step, positions.size)
        return "", replace(step, obstacle=step.obstacle or _OF_LEVEL)


def _through(effects: Term, step: Step, count: int) -> Step:
    """A term of a level reaches each value as its group's effect does."""
    groups = effects.groups
    assert groups is not None
    terms = []
    for term in step.terms:
        if term.groups is None:
            terms.append(Term(LOCATION, effects.columns * term.design(slice(0, count))[groups]))
        else:
            terms.append(
                Term(LOCATION, effects.columns * term.columns[groups], groups=term.groups[groups])
            )
    if step.outliers.size:
        terms.append(Term(LOCATION, effects.columns * (groups[:, None] == step.outliers)))
    lower = (
        effects.columns
        if step.lower is None
        else effects.columns * np.c_[np.ones(count), step.lower][groups]
    )
    return Step(terms=terms, lower=lower, obstacle=step.obstacle)
