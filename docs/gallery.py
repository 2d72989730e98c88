"""Draw the manual's pictures into img/, from data with known faults: python -m docs.gallery."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from PIL import Image

import pymc_chi2gof as gof
from tests.benchmarks import designs
from tests.benchmarks.scan import scanned

FOLDER = Path(__file__).parent / "img"


def patterns(n=1500):
    rng = np.random.default_rng(1)
    with pm.Model():
        for name, y in {
            "heavy tails": rng.standard_t(3, n),
            "skewed errors": rng.gamma(3, size=n),
            "three modes": rng.normal(rng.choice([-5, 0, 5], n)),
        }.items():
            pm.Normal(name, pm.Flat(f"{name} mu"), pm.HalfFlat(f"{name} sigma"), observed=y)
        pm.Poisson("overdispersion", pm.HalfFlat("rate"), observed=rng.negative_binomial(8, 0.5, n))
        pm.Normal("mean too low", 0, pm.HalfFlat("sigma"), observed=rng.normal(0.4, size=n))
        pm.Normal("true model", pm.Flat("mu"), observed=rng.normal(size=n))
        idata = gof.compute_rb(gof.sample_mle(random_seed=1), random_seed=1, progressbar=False)
    figure = gof.plot_rb_bins(idata, backend="matplotlib")
    for name, pattern in gof.summary(idata)["pattern"].items():
        figure.get_target(name, {}).set_title(f"{name}: {pattern or 'no pattern'}")
    figure.savefig(FOLDER / "gallery.png", dpi=70)


def findings():
    """Draw the first cause of each plain fault into one figure."""
    tiles = []
    for name, fit in designs.PLAIN.items():
        if name not in ("shape:Underdispersion", "shape:Light tails"):
            report = scanned(designs.Design(fit), 0)[2]
            size = {"figsize": (5.6, 4.6), "dpi": 75}
            report._report["causes"] = report._report["causes"].head(1)
            figure = gof.plot_diagnosis(report, backend="matplotlib", figure_kwargs=size)
            canvas = figure.viz["figure"].item().canvas
            canvas.draw()
            tiles.append(np.array(canvas.buffer_rgba()))
            plt.close("all")
    rows = [np.hstack(tiles[start : start + 3]) for start in range(0, len(tiles), 3)]
    Image.fromarray(np.vstack(rows)).convert("RGB").save(FOLDER / "findings.png", optimize=True)


if __name__ == "__main__":
    patterns()
    findings()
