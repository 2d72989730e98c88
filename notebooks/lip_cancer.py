"""The README's example: diagnose a model of the lip cancer data, fix it, and compute its R^B."""

import numpy as np
import pymc as pm

import pymc_chi2gof as gof

DATA = gof.load_lip_cancer()
OUTDOORS = DATA["outdoor_percent"].to_numpy() / 100


def fitted(fixed):
    with pm.Model():
        log_rate = pm.Normal("a") + pm.HalfNormal("sigma") * pm.Normal("district", shape=56)
        if fixed:
            log_rate += pm.Data("X", np.c_[OUTDOORS, OUTDOORS**2]) @ pm.Normal("b", 0, 50, shape=2)
        mean = pm.math.exp(log_rate) * pm.Data("expected", DATA["expected"])
        pm.Poisson("cases", mean, observed=DATA["observed"])
        idata = pm.sample(chains=4, random_seed=1)
        print(gof.diagnose(idata, data={"outdoors": OUTDOORS}, random_seed=1), end="\n\n")
        return gof.compute_rb(idata, random_seed=1)


def main():
    idata = fitted(fixed=False)
    fitted(fixed=True)
    print(gof.summary(idata)[["A", "p_min", "effect", "pattern"]])
    gof.plot_diagnosis(idata, backend="matplotlib").savefig("lip_cancer.png")
    gof.plot_rb_qq(idata, backend="matplotlib").savefig("lip_cancer_qq.png")
    print("Saved lip_cancer.png and lip_cancer_qq.png")


if __name__ == "__main__":
    main()
