"""Designs with strong faults. The method was set on TUNED, and HELD_BACK was run only after."""

from typing import NamedTuple

import numpy as np

from tests.benchmarks.regressions import Regression as R


class Fault(NamedTuple):
    """The model that is fitted, the one that made the data, and the causes as "cause along"."""

    fitted: R
    truth: R
    causes: tuple[str, ...]
    #: What the advice must say for the mended model to be the advised one.
    advice: str = ""
    #: A change to the data afterwards, and the mended model if it is not the truth.
    spoil: object = None
    mended: R | None = None
    #: The standardised effects of the groups, if they are not normal.
    effects: object = None
    n: int = 300


NORMAL, POISSON, LOGISTIC = R("Normal"), R("Poisson"), R("Bernoulli").plus({"1": 0})
COUNTS, SHARES = R("NegativeBinomial").plus({"1": 2}, {"1": -0.7}), R("Binomial").plus({"1": 0})
SURVIVAL, GAMMA = (
    R("Weibull", censored=True).plus({"1": 0.5}, {"1": -0.4}),
    R("Gamma").plus((), {"1": -1}),
)
LOGNORMAL, ORDERED = R("LogNormal").plus((), {"1": -0.7}), R("OrderedLogistic").plus({"1": 0})
TOBIT, EXPONENTIAL = R("Normal", censored=True).plus({"1": 2.4}), R("Exponential", censored=True)
ROBUST = R("StudentT", shape=np.log(4))


def grouped(base, sd=0.6):
    return base.plus(effect="1", sd=sd)


def mean(base, terms, cause, advice):
    return Fault(base, base.plus(terms), (cause,), advice)


def typo(base, value):
    def spoil(y):
        y[50] = value
        return y

    return Fault(base, base, ("outliers ",), "error in the data", spoil, base.plus({"t == 50": 3}))


def groups(base, sd):
    return Fault(base, grouped(base, sd), ("groups group",), "effect for each group")


def slopes(base, sd):
    return Fault(
        base, base.plus(effect="x", sd=sd), ("slopes x by group",), "slope along x for each"
    )


def spread(base, slope, advice="x to log(sigma)", **changes):
    return Fault(base, base.plus(scale={"x": slope}, **changes), ("spread x",), advice)


def level_term(base):
    truth = grouped(base, 0.3).plus(level={"size": 0.8})
    return Fault(grouped(base), truth, ("term size",), "term for size")


SQUARE = "x**2"
TUNED = {
    "normal: a term": mean(NORMAL, {"w": 1}, "term w", "term for w"),
    "normal: a curve": mean(NORMAL, {SQUARE: 0.8}, "curve x", SQUARE),
    "normal: spread": spread(NORMAL, 0.6),
    "normal: t₂.₅": Fault(NORMAL, R("StudentT", shape=np.log(2.5)), ("tails ",), "pm.StudentT"),
    "normal: skew": Fault(NORMAL, R("SkewNormal", shape=8), ("skew ",), "pm.SkewNormal", n=600),
    "normal: a typo": typo(NORMAL, 25),
    "normal: groups": groups(NORMAL, 1.2),
    "normal: slopes": slopes(NORMAL, 1),
    "normal: serial": Fault(
        NORMAL, NORMAL.plus(correlated="time", shape=0.9), ("serial date",), "autoregressive"
    ),
    "normal: spatial": Fault(
        NORMAL, NORMAL.plus(correlated="space"), ("spatial ",), "Gaussian process"
    ),
    "gamma: skew": Fault(GAMMA, LOGNORMAL.plus((), {"1": 0}), ("skew ",), "pm.LogNormal", n=600),
    "Poisson: a curve": mean(POISSON, {SQUARE: -0.5}, "curve x", SQUARE),
    "Poisson: dispersion": Fault(
        POISSON, COUNTS.plus((), {"1": -0.2}), ("dispersion ",), "pm.NegativeBinomial"
    ),
    "Poisson: zeros": Fault(
        POISSON, POISSON.plus({"1": 1.6}, zeros={"1": -1}), ("zeros ",), "ZeroInflatedPoisson"
    ),
    "Poisson: groups": groups(POISSON, 0.7),
    "Poisson: a typo": typo(POISSON, 999),
    "logistic: a term": mean(LOGISTIC, {"w": 1.5}, "term w", "term for w"),
    "censored Weibull: a curve": mean(SURVIVAL, {SQUARE: -0.5}, "curve x", SQUARE),
    "hierarchical normal: a term for the level": level_term(NORMAL),
    "hierarchical Poisson: a curve": mean(grouped(POISSON), {SQUARE: -0.4}, "curve x", SQUARE),
    "normal: a curve and spread": Fault(
        NORMAL, NORMAL.plus({SQUARE: 0.7}, {"u": 0.5}), ("curve x", "spread u")
    ),
    "Poisson: a curve and zeros": Fault(
        POISSON, POISSON.plus({"1": 2, SQUARE: -0.4}, zeros={"1": -1.4}), ("curve x", "zeros ")
    ),
    "normal: groups and tails": Fault(
        NORMAL, grouped(R("StudentT", shape=1), 1.5), ("groups group", "tails "), n=600
    ),
}
HELD_BACK = {
    "lognormal: a term": mean(LOGNORMAL, {"w": 0.4}, "term w", "term for w"),
    "gamma: a curve": mean(GAMMA, {"u**2": 0.25}, "curve u", "u**2"),
    "gamma: spread": spread(GAMMA, 0.5, "x to log(alpha)"),
    "Student-t: a term": mean(ROBUST, {"w": 1}, "term w", "term for w"),
    "negative binomial: a term": mean(COUNTS, {"w": 0.6}, "term w", "term for w"),
    "negative binomial: groups": groups(COUNTS, 0.7),
    "negative binomial: zeros": Fault(
        COUNTS,
        COUNTS.plus({"1": 2.5}, zeros={"1": -1}),
        ("zeros ",),
        "ZeroInflatedNegativeBinomial",
    ),
    "negative binomial: spread": spread(COUNTS, 0.7, "x to log(alpha)"),
    "Poisson: slopes": slopes(POISSON, 0.4),
    "Poisson: zeros along w": Fault(
        POISSON,
        POISSON.plus({"1": 1.6}, zeros={"1": -1, "w": 1.5}),
        ("zeros w",),
        "w to the log odds",
    ),
    "binomial: dispersion": Fault(
        SHARES, R("BetaBinomial").plus({"1": 0}, {"1": -0.7}), ("dispersion ",), "pm.BetaBinomial"
    ),
    "binomial: a factor": mean(
        SHARES, {"kind == 'a'": 0.8, "kind == 'b'": -0.5}, "groups kind", "each kind"
    ),
    "logistic: a curve": mean(LOGISTIC, {"1": -1, SQUARE: 1.3}, "curve x", SQUARE),
    "logistic: groups": groups(LOGISTIC, 2),
    "ordered: a term": mean(ORDERED, {"w": 1.3}, "term w", "term for w"),
    "censored exponential: a shape": Fault(
        EXPONENTIAL, SURVIVAL.plus((), {"1": -0.8}), ("dispersion ",), "pm.Weibull"
    ),
    "censored Weibull: groups": groups(SURVIVAL, 0.8),
    "censored normal: spread": spread(TOBIT, 0.6),
    "hierarchical normal: spread": spread(grouped(NORMAL), 0.6),
    "hierarchical logistic: a term": mean(grouped(LOGISTIC, 1), {"w": 1.5}, "term w", "term for w"),
    "hierarchical Poisson: a term for the level": level_term(POISSON),
    "hierarchical Poisson: dispersion": Fault(
        grouped(POISSON), grouped(COUNTS), ("dispersion ",), "pm.NegativeBinomial"
    ),
    "normal: a term and a typo": typo(NORMAL, 25)._replace(
        truth=NORMAL.plus({"w": 0.8}), causes=("term w", "outliers "), advice=""
    ),
    "normal: a term and serial": Fault(
        NORMAL, NORMAL.plus({"w": 0.8}, correlated="time", shape=0.7), ("term w", "serial date")
    ),
    "Poisson: a term and dispersion": Fault(
        POISSON, COUNTS.plus({"w": 0.5}), ("term w", "dispersion ")
    ),
    "Poisson: groups and a curve": Fault(
        POISSON, grouped(POISSON).plus({SQUARE: -0.4}), ("groups group", "curve x")
    ),
    "logistic: a term and a curve": Fault(
        LOGISTIC, LOGISTIC.plus({"1": -1, "w": 1.3, SQUARE: 1.2}), ("term w", "curve x"), n=600
    ),
    "censored normal: a term and spread": Fault(
        TOBIT, TOBIT.plus({"w": 0.8}, {"u": 0.5}), ("term w", "spread u")
    ),
    "hierarchical normal: a curve, and a term for the level": Fault(
        grouped(NORMAL), level_term(NORMAL).truth.plus({SQUARE: 0.6}), ("term size", "curve x")
    ),
}
