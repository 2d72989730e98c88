"""The five models of the paper's section 3.2."""

import numpy as np
import pymc as pm

import pymc_chi2gof as gof


def adjacency():
    adjacent = np.zeros((56, 56), int)
    for row, neighbours in enumerate(gof.load_lip_cancer()["neighbours"]):
        adjacent[row, np.array(neighbours.split(), int) - 1] = 1
    return adjacent


def spatial_basis():
    """Map independent normals to an intrinsic CAR field that sums to zero, at precision 1."""
    adjacent = adjacency()
    values, vectors = np.linalg.eigh(np.diag(adjacent.sum(axis=1)) - adjacent)
    return vectors[:, 1:] / np.sqrt(values[1:])


def lip_cancer_model(number):
    """Model 5 has the prior 1 / sqrt(mu), which is flat in sqrt(mu)."""
    data = gof.load_lip_cancer()
    n = len(data)
    with pm.Model() as model:
        if number == 5:
            mu = pm.HalfFlat("root", shape=n) ** 2
        else:
            theta = pm.Flat("alpha")
            if number in (2, 4):
                theta += pm.Normal("z", shape=n) / pm.math.sqrt(
                    pm.Gamma("tau", 0.5, 0.0005, initval=2)
                )
            if number in (3, 4):
                field = spatial_basis() @ pm.Normal("w", shape=n - 1)
                theta += field / pm.math.sqrt(pm.Gamma("tau_spatial", 0.5, 0.0005, initval=2))
            mu = pm.math.exp(theta) * data["expected"].to_numpy()
        pm.Poisson("y", mu, observed=data["observed"].to_numpy())
    return model
