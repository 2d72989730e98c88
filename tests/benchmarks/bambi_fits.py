"""Running Bambi code as a report prints it, and fitting the model by MCMC."""

import logging
import os
import pickle
import warnings
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import arviz as az
import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm

from pymc_chi2gof.fit.bambi import raw_draws
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.upstream.arviz import empty_container, read_group, write_groups
from pymc_chi2gof.upstream.bambi import centrings


class Fitted(NamedTuple):
    model: bmb.Model
    data: pd.DataFrame
    idata: object
    #: Of each value, on the scale of the data.
    elpd: np.ndarray
    divergences: int
    r_hat: float


def run(code, data):
    """Return the model that some lines of advice end in, and their table."""
    *before, last = code.splitlines()
    names = {"bmb": bmb, "np": np, "pd": pd, "data": data}
    exec("\n".join([*before, f"model = {last}"]), names)
    names["model"].build()
    return names["model"], names["data"]


def fit(name, code, data):
    """Sample, or read the draws from the folder that GOF_TRACES names."""
    logging.disable(logging.ERROR)
    model, data = run(code, data)
    folder = os.environ.get("GOF_TRACES")
    path = Path(folder or "", f"loop {name} {blake2b(code.encode()).hexdigest()[:12]}.pickle")
    if folder and path.exists():
        return Fitted(model, data, *pickle.loads(path.read_bytes()))
    with warnings.catch_warnings(action="ignore"):
        idata = model.fit(500, 700, chains=2, cores=1, random_seed=1, progressbar=False)
        elpd = pointwise_elpd(model, idata) + jacobian(model)
        r_hat = max(float(values.max()) for values in az.rhat(idata).data_vars.values())
    divergences = int(read_group(idata, "sample_stats")["diverging"].sum())
    if folder:
        path.write_bytes(pickle.dumps((idata, elpd, divergences, r_hat)))
    return Fitted(model, data, idata, elpd, divergences, r_hat)


def pointwise_elpd(model, idata):
    if model.formula.main.startswith(("censored", "truncated")):  # which Bambi cannot score
        draws = Draws(read_group(idata, "posterior"), "posterior")
        raw = raw_draws(model.backend.model, draws, centrings(model)).dataset
        scored = write_groups(empty_container(), {"posterior": raw})
        pm.compute_log_likelihood(scored, model=model.backend.model, progressbar=False)
    else:
        scored = model.compute_log_likelihood(idata, inplace=False)
    loo = az.loo(scored, pointwise=True)
    return np.asarray(loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i)


def jacobian(model):
    """A density of log y is one of y once it is divided by y. A censored value has none."""
    if "np.log(" not in model.formula.main.partition("~")[0]:
        return 0.0
    values = np.asarray(model.response_component.term.data)
    return -values if values.ndim == 1 else -values[:, 0] * (values[:, 1] == 0)
