"""Draw img/gallery.png: data with a known fault for each pattern."""

from pathlib import Path

import numpy as np
import pymc as pm

import pymc_chi2gof as gof

N = 1500
rng = np.random.default_rng(1)
with pm.Model():
    for name, y in {
        "heavy tails": rng.standard_t(3, N),
        "skewed errors": rng.gamma(3, size=N),
        "three modes": rng.normal(rng.choice([-5, 0, 5], N)),
    }.items():
        pm.Normal(name, pm.Flat(f"{name} mu"), pm.HalfFlat(f"{name} sigma"), observed=y)
    pm.Poisson("overdispersion", pm.HalfFlat("rate"), observed=rng.negative_binomial(8, 0.5, N))
    pm.Normal("mean too low", 0, pm.HalfFlat("sigma"), observed=rng.normal(0.4, size=N))
    pm.Normal("true model", pm.Flat("mu"), observed=rng.normal(size=N))
    idata = gof.compute_rb(gof.sample_mle(random_seed=1), random_seed=1, progressbar=False)

figure = gof.plot_rb_bins(idata, backend="matplotlib")
for name, pattern in gof.summary(idata)["pattern"].items():
    figure.get_target(name, {}).set_title(f"{name}: {pattern or 'no pattern'}")
figure.savefig(Path(__file__).parent / "img" / "gallery.png", dpi=70)
