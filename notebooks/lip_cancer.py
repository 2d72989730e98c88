"""The README's example: diagnose a model of the lip cancer data, and compute its R^B."""

import pymc as pm

import pymc_chi2gof as gof


def main():
    data = gof.load_lip_cancer()
    with pm.Model():
        effects = pm.Deterministic("effects", pm.HalfNormal("sigma") * pm.Normal("z", shape=56))
        rates = pm.math.exp(pm.Normal("a") + effects)
        pm.Poisson(
            "cases", rates * pm.Data("expected", data["expected"]), observed=data["observed"]
        )
        idata = pm.sample(chains=4, random_seed=1)
        outdoors = {"outdoor_share": data["outdoor_percent"] / 100}
        report = gof.diagnose(idata, data=outdoors, random_seed=1)
        gof.compute_rb(idata, random_seed=1)

    print(report)
    print(gof.summary(idata)[["A", "p_min", "effect", "pattern"]])
    gof.plot_diagnosis(idata, backend="matplotlib").savefig("lip_cancer.png")
    gof.plot_rb_qq(idata, backend="matplotlib").savefig("lip_cancer_qq.png")
    print("Saved lip_cancer.png and lip_cancer_qq.png")


if __name__ == "__main__":
    main()
