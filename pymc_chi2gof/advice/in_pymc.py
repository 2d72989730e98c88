"""Each change as a line or two of PyMC.

A name stands for its column. `mu` or `eta` stands for the sum of the model's terms, and the name of
an argument, such as `sigma`, for what the model passes as that.
"""

from collections.abc import Collection
from functools import singledispatchmethod

import numpy as np

from pymc_chi2gof.advice import changes, columns
from pymc_chi2gof.advice.changes import Change, CurveForm, Target
from pymc_chi2gof.advice.columns import NewColumn, centred, identifier
from pymc_chi2gof.advice.family import Magnitudes, ResponseFamily, scale_of
from pymc_chi2gof.advice.numbers import literal, near
from pymc_chi2gof.advice.pymc_families import PymcLikelihood
from pymc_chi2gof.advice.words import is_loosening
from pymc_chi2gof.covariates.covariate import Covariate, Naming
from pymc_chi2gof.covariates.time import ROW_ORDER

# A new term's prior lets it move the predictor by this many sd of the values, as Bambi's does.
_WIDE = 2.5
_BASIS_FUNCTIONS = 15  # of a Gaussian process, along each coordinate


class PymcCode:
    """Writes the changes to one variable, in the order in which they are to be made."""

    def __init__(self, family: ResponseFamily, taken: Collection[str]) -> None:
        """`taken` are the names in the model, which a new variable cannot have."""
        self._taken = set(taken)
        self._lines: list[str] = []
        self._family = family
        self._magnitudes = Magnitudes()
        self._predictor = "eta" if family.is_linked else "mu"
        if family.latent:
            self._predictor = family.variable
        self._likelihood = PymcLikelihood(family, self._predictor, self._name)

    def lines(self, advice: changes.Advice, magnitudes: Magnitudes) -> list[str]:
        """Return the code of one fix: its priors, its terms, and any new likelihood."""
        self._lines = []
        self._magnitudes = magnitudes
        for change in advice:
            self._write(change)
        if any(isinstance(change, changes.NewFamily | changes.Limit) for change in advice):
            self._lines += self._likelihood.statement()
        return self._lines

    @singledispatchmethod
    def _write(self, change: Change) -> None:
        """A remark has no code."""

    @_write.register
    def _(self, change: changes.NewFamily) -> None:
        self._lines += self._likelihood.change(change, self._magnitudes)

    @_write.register
    def _(self, change: changes.Limit) -> None:
        self._likelihood.limit(change)

    @_write.register
    def _(self, change: changes.Curve) -> None:
        x = change.x
        if is_loosening(change) or not x.in_user_units:
            return
        name = self._numbers(x)
        logs = f"pm.math.log({name})"
        if change.knots:
            basis = f'"bs(x, {change.knots.arguments()}) - 1"'
            self._lines.append(f'basis = np.asarray(patsy.dmatrix({basis}, {{"x": {name}}}))')
            weights = self._normal(change, x.name, "spline", shape=change.knots.dof)
            self._add(change, f"pm.math.dot(basis, {weights})")
        elif change.form is CurveForm.OFFSET:
            self._add(change, logs)
        elif change.form is CurveForm.LOG:
            of_logs = Covariate(x.name, np.log(x.values))
            self._slope(change, of_logs, logs, "log", x.name)
        elif change.form is CurveForm.LINE:
            self._slope(change, x, name, x.name)
        elif change.form is CurveForm.SQUARE:
            if not x.is_term:
                self._slope(change, x, name, x.name)
            column, sd = self._centred(change, x, name)
            coefficient = self._normal(change, x.name, "squared", per=sd**2)
            base = f"({column})" if " / " in column else column
            self._add(change, f"{coefficient} * {base} ** 2")

    @_write.register
    def _(self, change: changes.WithMean) -> None:
        level, size, _ = self._magnitudes
        if change.is_power and not self._likelihood.is_linked:
            power = f'pm.Normal("{self._name("power")}", 0, 1)'
            self._multiply_scale(f"(mu / {literal(level, 2)}) ** {power}")
        else:
            slope = self._normal(change, "mean", per=size)
            self._add(change, f"{slope} * ({self._predictor} - {near(level, size)})")

    @_write.register
    def _(self, change: changes.Product) -> None:
        a, b = change.a, change.b
        for x in (a, b):
            if not x.used:
                self._slope(change, x, self._numbers(x), x.name)
        first, first_sd = self._centred(change, a, self._numbers(a))
        second, second_sd = self._centred(change, b, self._numbers(b))
        coefficient = self._normal(change, a.name, b.name, per=first_sd * second_sd)
        self._add(change, f"{coefficient} * {first} * {second}")

    @_write.register
    def _(self, change: changes.Effects) -> None:
        names = [factor.name for factor in change.factors]
        labels = self._reference(change.factors[0])
        if len(names) > 1:
            labels = (
                f"pd.MultiIndex.from_arrays([{', '.join(map(self._reference, change.factors))}])"
            )
        if x := change.slope:
            column, sd = self._centred(change, x, self._numbers(x))
            slopes = self._effects(change, labels, [x.name, *names], change.pooled, sd)
            self._add(change, f"{slopes} * {column}")
        else:
            self._add(change, self._effects(change, labels, names, change.pooled))

    @_write.register
    def _(self, change: changes.Indicator) -> None:
        x = change.x
        column = f"pd.to_datetime({self._series(x.name)})" if x.is_date else self._reference(x)
        relation = ">=" if change.is_step else "=="
        shift = self._normal(change, x.name, "step" if change.is_step else "alone")
        self._add(
            change, f"{shift} * np.asarray({column} {relation} {columns.entry(x, change.row)})"
        )

    @_write.register
    def _(self, change: changes.Waves) -> None:
        angles = f"2 * np.pi * {self._numbers(change.x)} / {literal(change.period, 6)}"
        self._lines.append(f"angles = np.outer({angles}, np.arange(1, {change.harmonics + 1}))")
        weights = self._normal(change, "cycle", shape=2 * change.harmonics)
        self._add(change, f"pm.math.dot(np.c_[np.sin(angles), np.cos(angles)], {weights})")

    @_write.register
    def _(self, change: changes.Seasons) -> None:
        name = self._new(columns.season(change, self._series))
        if change.only_weekend:
            self._add(change, f"{self._normal(change, name)} * {name}")
        else:
            self._add(change, self._effects(change, name, [name], pooled=False))

    @_write.register
    def _(self, change: changes.Lagged) -> None:
        name = self._new(columns.lagged(change, self._series))
        self._add(change, f"{self._normal(change, name, per=change.x.sd)} * {name}")

    @_write.register
    def _(self, change: changes.MeanOfGroup) -> None:
        x = change.x
        means = f"{self._series(x.name)}.groupby({self._series(change.grouping)}).mean()"
        name = self._new(NewColumn(identifier(x.name, "mean"), means))
        self._slope(change, x, name, name)

    @_write.register
    def _(self, change: changes.Process) -> None:
        if self._family.latent:
            return
        rho = f'pm.Uniform("{self._name("rho")}", -1, 1)'
        is_direct = change.target is Target.MEAN and not change.under_noise
        if is_direct and self._likelihood.has_residuals:
            rows = f"pd.Series(range(len({self._likelihood.data})))"
            rows += columns.in_time_order(change.time, self._series)
            last = f"{rows}.shift({change.lag}, fill_value=-1).sort_index()"
            self._new(NewColumn("last", last))
            residuals = f"({self._likelihood.observed} - mu)[last]"
            self._add(change, f"{rho} * (last >= 0) * {residuals}")
            return
        time = change.time
        moments = self._reference(time.covariate)
        if time.covariate.is_date:
            moments = f"pd.to_datetime({moments})"
        self._lines.append(f"step, steps = pd.factorize({moments}, sort=True)")
        shape, index = "len(steps)", "step"
        if time.series_name:
            names = ", ".join(map(self._series, time.series_name.split(" and ")))
            self._lines.append(
                f"index, series = pd.factorize(pd.MultiIndex.from_arrays([{names}]))"
            )
            shape, index = "(len(series), len(steps))", "index, step"
        sd = f'pm.HalfNormal("{self._name("drift_sd")}", {literal(self._size(change))})'
        lags = f"[{'0, ' * (change.lag - 1)}{rho}]"
        options = f"init_dist=pm.Normal.dist(), shape={shape}"
        self._add(change, f'{sd} * pm.AR("{self._name("drift")}", {lags}, 1, {options})[{index}]')

    @_write.register
    def _(self, change: changes.Field) -> None:
        places = change.coordinates
        if not places or change.each or self._family.latent:
            return
        extent = max(x.sd for x in places)
        sd = f'pm.HalfNormal("{self._name("field_sd")}", {literal(self._size(change))})'
        length = f'pm.InverseGamma("{self._name("length")}", 3, {literal(extent)})'
        self._lines.append(f"cov = {sd} ** 2 * pm.gp.cov.Matern32({len(places)}, {length})")
        gp = f"pm.gp.HSGP({[_BASIS_FUNCTIONS] * len(places)}, c=1.5, cov_func=cov)"
        points = f"np.c_[{', '.join(map(self._reference, places))}]"
        self._add(change, f'{gp}.prior("{self._name("field")}", {points})')

    def _slope(self, change: changes.NewTerm, x: Covariate, code: str, *names: str) -> None:
        column, sd = self._centred(change, x, code)
        self._add(change, f"{self._normal(change, *names, per=sd)} * {column}")

    def _centred(self, change: changes.NewTerm, x: Covariate, code: str) -> tuple[str, float]:
        """Write a column less its mean, and inside exp also over its sd. Return its sd too."""
        is_linked = self._likelihood.is_linked or change.target is not Target.MEAN
        if is_linked and x.sd > columns.WIDE_SD:
            return f"{centred(x, code)} / {literal(x.sd, 2)}", 1.0
        return centred(x, code), x.sd

    def _effects(
        self, change: changes.NewTerm, labels: str, names: list[str], pooled: bool, per: float = 1.0
    ) -> str:
        """Write an effect for each label. They sum to 0, so the other terms keep their meaning."""
        self._lines.append(f"index, labels = pd.factorize({labels})")
        name = self._name(self._prefix(change), *names)
        width = literal(self._width(change) / per)
        if not pooled:
            return f'pm.ZeroSumNormal("{name}", {width}, shape=len(labels))[index]'
        sd = f'pm.HalfNormal("{self._name(name, "sd")}", {width})'
        return f'{sd} * pm.Normal("{name}", shape=len(labels))[index]'

    def _normal(
        self, change: changes.NewTerm, *names: str, per: float = 1.0, shape: int = 0
    ) -> str:
        """Write a coefficient's prior. `per` is the sd of its column."""
        name = self._name(self._prefix(change), *names)
        sized = f", shape={shape}" if shape else ""
        return f'pm.Normal("{name}", 0, {literal(self._width(change) / per)}{sized})'

    def _add(self, change: changes.NewTerm, term: str) -> None:
        if change.target is Target.MEAN:
            self._lines.append(f"{self._predictor} += {term}")
        elif change.target is Target.SCALE:
            self._multiply_scale(f"pm.math.exp({term})")
        else:
            self._lines.append(f"psi = pm.math.sigmoid(pm.math.logit(psi) + {term})")

    def _multiply_scale(self, factor: str) -> None:
        scale = scale_of(self._likelihood.name) or "scale"
        self._lines.append(f"{scale} = {scale} * {factor}")

    def _size(self, change: changes.NewTerm) -> float:
        return self._magnitudes.size if change.target is Target.MEAN else 1.0

    def _width(self, change: changes.NewTerm) -> float:
        return _WIDE * self._magnitudes.size if change.target is Target.MEAN else 1.0

    def _prefix(self, change: changes.NewTerm) -> str:
        return {Target.MEAN: "b", Target.SCALE: "d", Target.ZEROS: "psi"}[change.target]

    def _name(self, *parts: str) -> str:
        name = identifier(*parts)
        while name in self._taken:
            name += "_new"
        self._taken.add(name)
        return name

    def _reference(self, x: Covariate) -> str:
        return x.name if x.naming is Naming.PART else self._named(x.name)

    def _named(self, name: str) -> str:
        if name == ROW_ORDER:
            return f"np.arange(len({self._likelihood.data}))"
        return name if name.isidentifier() else f'data["{name}"]'

    def _series(self, name: str) -> str:
        return f"pd.Series(list({self._named(name)}))"

    def _numbers(self, x: Covariate) -> str:
        if columns.is_time_typed(x):
            return self._new(columns.days(x, self._series))
        return self._reference(x)

    def _new(self, column: NewColumn) -> str:
        line = f"{column.name} = np.asarray({column.code})"
        if line not in self._lines:
            self._lines.append(line)
        return column.name
