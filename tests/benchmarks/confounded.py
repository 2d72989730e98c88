"""Simulated faults that bear on the slope of x, as a confounder or through its error."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import signal, spatial, special, stats

N, SITES = 400, 25
CUTS = np.array([-1.0, 0.3, 1.5])
# The predictor's level, and the size of a fault that it takes to be seen.
BASES = {
    "normal": (0, 1),
    "tobit": (0, 1),
    "poisson": (1.2, 0.5),
    "counts": (2, 0.7),
    "logistic": (0, 2),
    "binomial": (0, 0.6),
    "weibull": (0.5, 0.8),
    "ordered": (0, 1.6),
    "curve": (0, 1),
}
LIMITS = {"tobit": 1.2, "weibull": 3.5}


def ar(rng, rho):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=N + 50))[50:]


def field(rng, points, length):
    distances = spatial.distance.cdist(points, points) * np.sqrt(3) / length
    return rng.multivariate_normal(np.zeros(N), (1 + distances) * np.exp(-distances), method="eigh")


def simulated(base, fault, rng):
    """Return a table, the options for `diagnose`, and any slope whose meaning the fix changes."""
    family = base.removeprefix("mixed ")
    level, size = BASES[family]
    t, site, ward = np.arange(N), np.arange(N) % SITES, rng.integers(20, size=N)
    x, u, w, noise = rng.normal(size=(4, N))
    points = rng.uniform(size=(N, 2))
    of_site, of_ward = rng.normal(size=(2, SITES))[:, site], rng.normal(size=(2, 20))[:, ward]
    site_size = rng.normal(size=SITES)[site]
    options, changed, extra, scale = {}, "", 0, 1
    if fault in ("serial", "step", "cycle", "delay", "bursts"):
        options["time"] = "t"
        x = ar(rng, 0.7 if fault == "delay" else 0.9)
    match fault:
        case "term":
            x = 0.6 * w + 0.8 * x
            extra = 0.6 * w
        case "curve":
            x = 0.4 * (u**2 - 1) + 0.8 * x
            extra, changed = -0.4 * (u**2 - 1), "b_u"
        case "product":
            x = 0.4 * u * w + 0.9 * x
            extra, changed = 0.5 * u * w, "b_u"
        case "groups":
            x = 0.8 * of_ward[0] + 0.6 * x
            extra = 0.7 * of_ward[1]
        case "side term":
            x = 0.1 * w + x
            extra = 0.25 * w
        case "side groups":
            extra = 0.35 * of_ward[1]
        case "side spread":
            scale = np.exp(0.2 * w)
        case "mild tails":
            noise = rng.standard_t(5, N)
        case "odd group":
            x += ward == 3
            extra = 2.0 * (ward == 3)
        case "slopes":
            extra = 0.6 * of_site[1] * x
        case "level":
            x = 0.8 * site_size + 0.6 * x
            extra = 1.2 * site_size
        case "group mean":
            x = of_site[1] + 0.6 * x
            extra = 1.2 * of_site[1]
        case "step":
            extra = 1.3 * (t > 150)
        case "cycle":
            x += np.sin(t / 3)
            extra = np.sin(t / 3)
        case "delay":
            extra = 0.8 * np.roll(x, 1)
        case "serial" if family in ("normal", "curve"):
            noise = ar(rng, 0.7)
        case "serial":
            extra = ar(rng, 0.8)
        case "spatial":
            x = 0.8 * field(rng, points, 0.3) + 0.6 * x
            extra = field(rng, points, 0.25)
            options["location"] = pd.DataFrame(points, columns=["lon", "lat"])
        case "spread":
            scale = np.exp(0.5 * (w if family == "curve" else x))
        case "bursts":
            scale = np.exp(0.7 * ar(rng, 0.95))
        case "tails":
            noise = rng.standard_t(2.5, N)
        case "skew":
            noise = stats.skewnorm(8).rvs(N, random_state=rng) * 1.6
        case "outlier":
            noise[np.argsort(x)[-10]] = 25
        case "dispersion":
            extra = 1.2 * noise
    eta = level + size * (0.5 * x + 0.3 * u + extra)
    if base.startswith("mixed"):
        eta += 0.6 * size * of_site[0]
    if family == "curve":
        x = np.exp(x)
        eta = 12 * x / (1.5 + x)
        scale = eta / 5 if fault == "power" else scale
    y = draw(family, eta, scale, noise, rng)
    if fault.startswith("zeros"):
        y *= rng.random(N) > special.expit(-1 + 1.2 * x * (fault == "zeros along"))
    if fault == "limit":
        y = np.minimum(y, np.quantile(y, 0.8))
    columns = {"y": y, "x": x, "u": u, "w": w, "t": t, "site": site, "size": site_size}
    columns |= {"ward": pd.Categorical(ward), "lon": points[:, 0], "lat": points[:, 1]}
    return pd.DataFrame(columns), options, changed


def draw(family, eta, scale, noise, rng):
    match family:
        case "poisson":
            return rng.poisson(np.exp(eta))
        case "counts":
            return rng.poisson(np.exp(eta) * rng.gamma(4 / scale**2, scale**2 / 4, N))
        case "logistic":
            return rng.binomial(1, special.expit(eta))
        case "binomial":
            return rng.binomial(12, special.expit(eta))
        case "ordered":
            return CUTS.searchsorted(rng.logistic(eta))
        case "weibull":
            return np.minimum(np.exp(eta) * rng.weibull(1.5 / scale, N), LIMITS[family])
    return np.minimum(eta + scale * noise, LIMITS.get(family, np.inf))


def likelihood(family, names):
    """Add a family's own parameters to `names`, and return the code of its observed variable."""
    names |= {"n": 12, "upper": LIMITS.get(family)}
    if family in ("normal", "tobit", "curve"):
        names["sigma"] = pm.HalfNormal("sigma", 5)
    if family in ("counts", "weibull"):
        names["alpha"] = pm.HalfCauchy("alpha", 1)
    if family == "ordered":
        ordered = pm.distributions.transforms.ordered
        names["cuts"] = pm.Normal("cuts", CUTS, 5, transform=ordered)
    censored = 'pm.Censored("y", {}, None, upper, observed=y)'.format
    return {
        "tobit": censored("pm.Normal.dist(mu, sigma)"),
        "weibull": censored("pm.Weibull.dist(alpha, pm.math.exp(eta))"),
        "poisson": 'pm.Poisson("y", mu, observed=y)',
        "counts": 'pm.NegativeBinomial("y", mu=mu, alpha=alpha, observed=y)',
        "logistic": 'pm.Bernoulli("y", p, observed=y)',
        "binomial": 'pm.Binomial("y", n, p, observed=y)',
        "ordered": 'pm.OrderedLogistic("y", eta, cuts, compute_p=False, observed=y)',
    }.get(family, 'pm.Normal("y", mu, sigma, observed=y)')


def designs(text):
    pairs = (line.strip().split(": ") for line in text.strip().splitlines())
    return [(base, fault) for base, faults in pairs for fault in faults.split(", ")]


TUNED = designs("""
    normal: term, groups, spread, tails, skew, serial, spatial, step, bursts, limit
    poisson: curve, dispersion, zeros, serial, spatial
    logistic: term, groups
    weibull: term
    ordered: term
    mixed normal: slopes, level, group mean
    mixed poisson: dispersion
    curve: power
""")
HELD = designs("""
    normal: curve, product, odd group, outlier, cycle, delay
    tobit: term, spread, tails, serial, groups
    poisson: term, groups, zeros along, step, slopes
    counts: product, zeros, serial, spatial, spread, cycle
    logistic: curve, slopes, serial, spatial
    binomial: dispersion, term, groups, spatial
    weibull: groups, spread, curve
    ordered: groups
    mixed normal: term, spread, tails, groups, skew, spatial
    mixed poisson: level, slopes, zeros, group mean
    mixed logistic: term
    curve: tails, serial, spread, outlier
""")
#: Faults that are about as likely to change nothing as to matter.
FAINT = designs("""
    normal: side term, side groups, side spread, mild tails
    tobit: side term, side spread
    poisson: side term, side groups
    counts: side term, side spread
    logistic: side term
    binomial: side term
    weibull: side term, side spread
    mixed normal: side term, mild tails
""")
