"""Check two models of the lip cancer data, print the table and save the QQ plot."""

import pymc as pm

import pymc_chi2gof as gof


def main():
    data = gof.load_lip_cancer()
    cases, expected = data["observed"].to_numpy(), data["expected"].to_numpy()

    # The two models share no parameter, so one run samples both.
    with pm.Model():
        pm.Poisson("one_rate", pm.math.exp(pm.Flat("a")) * expected, observed=cases)

        effects = pm.HalfNormal("sigma", 2) * pm.Normal("z", shape=len(data))
        rates = pm.math.exp(pm.Flat("b") + effects)
        pm.Poisson("district_effects", rates * expected, observed=cases)

        idata = pm.sample(draws=2000, chains=4, random_seed=1)
        gof.compute_rb(idata, random_seed=1)

    print(gof.summary(idata).to_string())
    gof.plot_rb_qq(idata, backend="matplotlib").savefig("lip_cancer_qq.png")
    print("Saved lip_cancer_qq.png")


if __name__ == "__main__":
    main()
