"""Each change as an edit of the user's call of `bmb.Model`, which is then written out whole."""

import re
from collections.abc import Mapping
from copy import deepcopy
from functools import singledispatchmethod
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes, columns
from pymc_chi2gof.advice.bambi_call import BambiCall, split
from pymc_chi2gof.advice.changes import Change, CurveForm, Target
from pymc_chi2gof.advice.columns import NewColumn, centred
from pymc_chi2gof.advice.family import Magnitudes
from pymc_chi2gof.advice.numbers import exact, literal, near
from pymc_chi2gof.advice.words import is_loosening
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.time import ROW_ORDER
from pymc_chi2gof.upstream import bambi_source
from pymc_chi2gof.working.links import Link

_FAMILIES = {
    "Normal": "gaussian",
    "StudentT": "t",
    "BetaBinomial": "beta_binomial",
}  # any other is PyMC's name in lower case
_ZEROS = {"ZeroInflated": "zero_inflated_", "Hurdle": "hurdle_", "": ""}
# The power of a family's scale that Bambi's parameter is.
_POWERS = {"gaussian": 1, "t": 1, "laplace": 1, "hurdle_lognormal": 1, "weibull": -1}
# Bambi's own priors have these sd. Beyond 2.5 of them, an intercept gets a prior of ours.
_SD_OF_MEAN = 2.5
_SD_OF_SCALE = 1
_FAR = 2.5
# A Matérn 3/2 process needs this many basis functions for each length scale in half its range,
# times c. It is from PyMC's `approx_hsgp_hyperparams`, which credits Riutort-Mayol and others.
_PER_LENGTH = 3.42
_MARGIN = 1.2
_MOST_BASIS_FUNCTIONS = 150  # more take minutes to sample
_HAS_COLUMNS = re.compile(r"bs\(|C\(|(center|scale)\([^:]*\):(?!center|scale)")
_NO_VARIANCE = 1e-3
_ON_A_MAP = 15  # basis functions along each coordinate


class _NotInBambiError(Exception):
    """Bambi has no way to write a change."""


class BambiCode:
    """Writes the changes to a model in order, each on top of those before it."""

    def __init__(self, source: bambi_source.Source, table: Mapping[str, Any]) -> None:
        """`table` holds the user's columns."""
        self._call = BambiCall(source)
        self._table = dict(table)
        self._magnitudes = Magnitudes()

    def lines(self, advice: changes.Advice, magnitudes: Magnitudes) -> list[str] | None:
        """Return the whole model after one fix, or None if Bambi cannot make it."""
        before = deepcopy(self._call)
        self._magnitudes = magnitudes
        try:
            for change in advice:
                self._write(change)
        except _NotInBambiError:
            self._call = before
            return None
        if self._call.lines() == before.lines():
            return []
        # Bambi fits its priors to the data only for these two, and starts sampling at their means.
        is_scaled = self._call.family in ("gaussian", "t")
        has_intercept = not {"0", "-1"} & set(self._call.terms[""])
        is_far = abs(magnitudes.level) > _FAR * _SD_OF_MEAN or self._call.link == "identity"
        if is_far and has_intercept and not is_scaled:
            self._call.set_prior("", "Intercept", _normal(magnitudes.level, magnitudes.size))
        return self._call.lines()

    @singledispatchmethod
    def _write(self, change: Change) -> None:
        """A remark has no code."""

    @_write.register
    def _(self, change: changes.NewFamily) -> None:
        call = self._call
        present = re.sub("^(zero_inflated|hurdle)_", "", call.family)
        zeros = _ZEROS[change.zeros] or call.family.removesuffix(present)
        name = _FAMILIES.get(change.name, change.name.lower()) or present
        link = change.link.name.lower() if change.link else call.link
        takes_logs = change.of_logs or (name == "lognormal" and not zeros)
        if takes_logs:
            self._take_logs()
            name = "gaussian" if name == "lognormal" else name
        elif self._is_of_logs() and change.name in ("Gamma", "Weibull"):
            call.response = re.sub(r"np\.log\((.*?)\)", r"\1", call.response, count=1)
            link = "log"
        elif call.family == "hurdle_lognormal" and name != present:
            link = "log"
        if takes_logs or name == "lognormal":
            link = "identity"  # its parameter is the mean of the logs
        # Where Bambi has an ex-Gaussian, its terms are those of a location and not of the mean.
        if not call.family or name == "exgaussian" or not bambi_source.parameters(zeros + name):
            raise _NotInBambiError
        call.set_family(zeros + name, link, keeps_units=link == call.link and not change.link)

        if change.link and link != "identity":
            call.terms[""] = list(map(self._scaled, call.terms[""]))

        if change.link is Link.IDENTITY:
            call.set_prior("", "common", _normal(0, self._magnitudes.level))

    @_write.register
    def _(self, change: changes.Limit) -> None:
        call = self._call
        if re.match(r"(censored|truncated|weighted|p|prop|proportion)\(", call.response):
            raise _NotInBambiError
        y = call.response
        if change.truncates:
            call.response = f"truncated({y}, lb={exact(change.value)})"
            return
        relation, side = (">=", "right") if change.is_upper else ("<=", "left")
        beyond = f"{y} {relation} {exact(change.value)}"
        call.response = f"censored({y}, np.where({beyond}, '{side}', 'none'))"

    @_write.register
    def _(self, change: changes.Curve) -> None:
        x = self._numbers(change.x)
        # Bambi scales the priors of the mean's terms alone.
        is_mean = change.target is Target.MEAN
        is_wide = self._is_wide(change.x.sd)
        if is_loosening(change):
            self._loosen(change, x)
        elif change.knots:
            self._remove_powers(change, x)
            spline = f"bs({x}, {change.knots.arguments()})"
            self._add(change, spline)
            if not is_mean:  # each weight is a whole change from the first value
                self._call.set_prior(self._parameter(change), spline, _normal(0, 3))
        elif change.form is CurveForm.OFFSET:
            self._add(change, f"offset(np.log({x}))")
        elif change.form is CurveForm.LOG:
            self._add(change, f"np.log({x})" if is_mean else f"scale(np.log({x}))")
        elif change.form is CurveForm.LINE:
            self._add(change, x if is_mean and not is_wide else f"scale({x})")
        elif change.form is CurveForm.SQUARE:
            base = f"scale({x})" if is_wide else centred(change.x, x)
            self._add(change, *self._lacking(change.x), f"I({base} ** 2)")
        else:
            raise _NotInBambiError

    @_write.register
    def _(self, change: changes.WithMean) -> None:
        """A parameter cannot be a function of another, but it can have the same terms."""
        terms = [
            term for term in self._call.terms[""] if not re.search(r"\||^\d$|hsgp|offset", term)
        ]
        if not terms:
            raise _NotInBambiError
        self._add(change, *map(self._scaled, terms))

    @_write.register
    def _(self, change: changes.Product) -> None:
        a, b = map(self._centred, (change.a, change.b))
        self._add(change, *self._lacking(change.a), *self._lacking(change.b), f"{a}:{b}")

    @_write.register
    def _(self, change: changes.Effects) -> None:
        x = change.slope
        if change.pooled:
            groups = ":".join(self._groups(factor, pooled=True) for factor in change.factors)
            if not x:
                self._add(change, f"(1 | {groups})")
                return
            intercept = "0 + " if change.factors[0].has_effects else ""
            self._add(change, *self._lacking(x), f"({intercept}{self._centred(x)} | {groups})")
            return
        factors = [self._groups(factor, pooled=False) for factor in change.factors]
        if x:
            # A product is coded against its lower terms only if it has them in the same words.
            name = re.escape(self._numbers(x))
            self._remove(change, rf"{name}|(center|scale)\({name}\)")
            factors.insert(0, self._centred(x))
        elif len(factors) == 1 and change.factors[0].is_ordered:
            self._remove_powers(change, self._column(change.factors[0]))
        self._add(change, *factors, *([":".join(factors)] if len(factors) > 1 else []))

    @_write.register
    def _(self, change: changes.Indicator) -> None:
        x = self._column(change.x)
        if change.x.is_date:
            x = f"pd.to_datetime({x})"
        relation = ">=" if change.is_step else "=="
        self._add(change, f"I({x} {relation} {columns.entry(change.x, change.row)})")

    @_write.register
    def _(self, change: changes.Waves) -> None:
        x = self._numbers(change.x)
        for harmonic in range(1, change.harmonics + 1):
            angles = 2 * np.pi * harmonic / change.period * change.x.numbers
            covariance = np.cov(np.nan_to_num([np.sin(angles), np.cos(angles)]))
            waves = ["sin", "cos"]
            # At two steps to a period, the sine and the cosine are one column.
            if np.linalg.matrix_rank(covariance, _NO_VARIANCE) < 2:
                waves = [waves[covariance.diagonal().argmax()]]
            angle = columns.angle(change.period, harmonic, x)
            self._add(change, *(f"np.{wave}({angle})" for wave in waves))

    @_write.register
    def _(self, change: changes.Seasons) -> None:
        name = self._new(columns.season(change, self._series))
        self._add(change, name if change.only_weekend else f"C({name})")

    @_write.register
    def _(self, change: changes.Lagged) -> None:
        name = self._new(columns.lagged(change, self._series))
        self._add(change, self._linear(name, change.x))

    @_write.register
    def _(self, change: changes.MeanOfGroup) -> None:
        name = self._new(columns.group_mean(change, self._series))
        self._add(change, self._linear(name, change.x))

    @_write.register
    def _(self, change: changes.Process) -> None:
        """Bambi has no autoregression. A rough Gaussian process is the nearest to it."""
        time = change.time
        # One for each series takes many minutes to sample.
        if change.lag > 1 or change.correlation <= 0 or time.series_name:
            raise _NotInBambiError
        times = np.unique(time.moments())
        # An AR(1) falls to 1 / e after so long, and a Matérn 3/2 after about its length scale.
        length = np.median(np.diff(times)) * max(1, -1 / np.log(change.correlation))
        needed = _PER_LENGTH * _MARGIN * np.ptp(times) / 2 / length
        count = int(np.clip(needed, 3, times.size / 2 + 3))
        if count > _MOST_BASIS_FUNCTIONS:
            raise _NotInBambiError
        x = self._numbers(time.covariate)
        self._add_process(change, f"hsgp({x}, m={count}, c={_MARGIN}, cov='Matern32')", length)

    @_write.register
    def _(self, change: changes.Field) -> None:
        if not change.coordinates or change.each:
            raise _NotInBambiError
        places = ", ".join(map(self._column, change.coordinates))
        length = max(x.sd for x in change.coordinates) / 2
        self._add_process(change, f"hsgp({places}, m={_ON_A_MAP}, c=1.5, cov='Matern32')", length)

    def _scaled(self, term: str) -> str:
        """Standardise the wide columns in a term."""
        if grouped := re.fullmatch(r"\((.*)\|(.*)\)", term):
            slopes = " + ".join(map(self._scaled, split(grouped[1], "+")))
            return f"({slopes} | {grouped[2].strip()})"
        if inner := re.fullmatch(r"center\((\w+)\)", term):
            return term if self._scaled(inner[1]) == inner[1] else f"scale({inner[1]})"
        for separator, joint in (("*", " * "), (":", ":")):
            if len(parts := list(split(term, separator))) > 1:
                return joint.join(map(self._scaled, parts))
        if re.match(r"(bs|poly|scale|C|hsgp|offset|np\.(log|sin|cos))\(|\(", term):
            return term
        sds = [self._sd(name) for name in bambi_source.columns_in(term)]
        return f"scale({term})" if max(sds, default=0) > columns.WIDE_SD else term

    def _sd(self, name: str) -> float:
        column = pd.Series(self._table.get(name))
        return column.std() if column.dtype.kind in "iuf" else 0.0

    def _is_wide(self, sd: float) -> bool:
        return self._call.link != "identity" and sd > columns.WIDE_SD

    def _linear(self, name: str, x: Covariate) -> str:
        return f"scale({name})" if self._is_wide(x.sd) else name

    def _centred(self, x: Covariate) -> str:
        return f"{'scale' if self._is_wide(x.sd) else 'center'}({self._numbers(x)})"

    def _add_process(self, change: changes.NewTerm, term: str, length: float) -> None:
        size = self._magnitudes.size if change.target is Target.MEAN else 1.0
        priors = {
            "sigma": f'bmb.Prior("HalfNormal", sigma={literal(size)})',
            "ell": f'bmb.Prior("InverseGamma", alpha=4, beta={literal(4 * length, 2)})',
        }
        self._add(change, term)
        self._call.set_prior(self._parameter(change), term, priors)

    def _loosen(self, change: changes.Curve, x: str) -> None:
        """Give a B-spline more knots. Any other curve is left to the user."""
        pattern = rf"bs\({re.escape(x)}, df=(\d+)\)"
        for term in list(self._call.terms[""]):
            if found := re.fullmatch(pattern, term):
                self._call.remove("", term)
                dof = max(int(found[1]) + 2, change.knots.dof if change.knots else 0)
                self._add(change, f"bs({x}, df={dof})")

    def _add(self, change: changes.NewTerm, *terms: str) -> None:
        call = self._call
        parameter = self._parameter(change)
        call.add(parameter, *terms)
        if call.family in ("bernoulli", "binomial") and not parameter:
            # For a term with several columns, Bambi's prior is narrow or fails to be scaled.
            for term in filter(_HAS_COLUMNS.match, terms):
                call.set_prior(parameter, term, _normal(0, _SD_OF_MEAN))
        level = _POWERS.get(call.family, -2) * np.log(self._magnitudes.noise)
        if change.target is Target.SCALE and abs(level) > _FAR * _SD_OF_SCALE:
            call.set_prior(parameter, "Intercept", _normal(level, 1))

    def _parameter(self, change: changes.NewTerm) -> str:
        if change.target is Target.MEAN:
            return ""
        name = self._call.scale if change.target is Target.SCALE else "psi"
        if name not in bambi_source.parameters(self._call.family):
            raise _NotInBambiError
        return name

    def _remove(self, change: changes.NewTerm, pattern: str) -> None:
        parameter = self._parameter(change)
        for term in list(self._call.terms.get(parameter, [])):
            if re.fullmatch(pattern, term):
                self._call.remove(parameter, term)

    def _remove_powers(self, change: changes.NewTerm, x: str) -> None:
        """Take away the terms in x alone that a spline or a factor holds."""
        x = re.escape(x)
        plain = rf"{x}|(center|scale|standardize)\({x}\)|(poly|bs)\({x},.*\)"
        self._remove(change, rf"{plain}|I\(({x}|scale\({x}\)|\({x} [-+] [\d.]+\)) ?\*\* ?[23]\)")

    def _lacking(self, x: Covariate) -> list[str]:
        """Return x as a term, unless the mean has a term in x alone."""
        name = self._numbers(x)
        for term in self._call.terms[""]:
            is_single = "|" not in term and (":" not in term or "*" in term)
            if is_single and name.strip("`") in bambi_source.columns_in(term):
                return []
        return [self._linear(name, x)]

    def _groups(self, factor: Covariate, *, pooled: bool) -> str:
        """Write a factor in the formula's own words for it, if it has any."""
        name = self._column(factor)
        if pooled:
            return f"C({name})" if factor.is_date else name
        written = {part for term in self._call.terms[""] for part in split(term, "*")}
        return name if name in written and not factor.is_ordered else f"C({name})"

    def _numbers(self, x: Covariate) -> str:
        if x.name == ROW_ORDER:
            return self._new(NewColumn("row", "np.arange(len(data))"))
        name = self._column(x)
        return self._new(columns.days(x, self._series)) if columns.is_time_typed(x) else name

    def _column(self, x: Covariate) -> str:
        if x.values.isna().any():
            self._call.options["dropna"] = "True"
        # A column that is both a number and a grouping is scanned twice, as x and as x (2).
        return self._name(x.name if x.name in self._table else x.name.removesuffix(" (2)"))

    def _name(self, name: str) -> str:
        self._series(name)
        return name if name.replace(".", "_").isidentifier() else f"`{name}`"

    def _series(self, name: str) -> str:
        if name not in self._table:
            raise _NotInBambiError
        return f'data["{name}"]'

    def _new(self, column: NewColumn) -> str:
        self._call.new_columns[column.name] = column.code
        self._table[column.name] = None
        return column.name

    def _is_of_logs(self) -> bool:
        return bool(re.match(r"(censored\()?np\.log\(", self._call.response))

    def _take_logs(self) -> None:
        call = self._call
        if self._is_of_logs():
            return
        wrapped = re.fullmatch(r"(censored|weighted|truncated)\((.*)\)", call.response)
        if not wrapped:
            call.response = f"np.log({call.response})"
            return
        y, *others = split(wrapped[2], ",")
        if wrapped[1] == "truncated" or len(others) > 1:
            raise _NotInBambiError
        call.response = f"{wrapped[1]}(np.log({y}), {others[0]})"


def _normal(mean: float, sd: float) -> str:
    return f'bmb.Prior("Normal", mu={near(mean, sd)}, sigma={literal(sd)})'
