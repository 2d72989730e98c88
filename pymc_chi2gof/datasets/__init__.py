"""Data that ship with the package."""

from importlib.resources import files

import pandas as pd


def load_lip_cancer() -> pd.DataFrame:
    """Load the lip cancer counts of 56 Scottish districts, 1975–80.

    Returns
    -------
    pandas.DataFrame
        One row per district: ``district`` (1 to 56), ``observed`` cases, ``expected`` cases
        given age and sex, ``outdoor_percent`` (share of the workforce in agriculture, fishing
        and forestry) and ``neighbours`` (adjacent districts, separated by spaces).

    References
    ----------
    Clayton, D. and Kaldor, J. (1987), Biometrics 43, published the figures. Johnson (2004)
    analyses them in section 3.2.

    Examples
    --------
    >>> import pymc_chi2gof as gof
    >>> int(gof.load_lip_cancer()["observed"].sum())
    536
    """
    with files(__name__).joinpath("lip_cancer.csv").open(encoding="utf-8") as table:
        return pd.read_csv(table, dtype={"neighbours": str})
