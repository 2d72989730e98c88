"""Johnson's Bayesian χ² goodness-of-fit check for PyMC and ArviZ."""

from pymc_chi2gof.compute import compute_pit, compute_rb
from pymc_chi2gof.datasets import load_lip_cancer
from pymc_chi2gof.diagnose import diagnose
from pymc_chi2gof.errors import Chi2GofWarning, UnsupportedLikelihoodError
from pymc_chi2gof.laws.registry import register_cdf
from pymc_chi2gof.refit.mle import sample_mle
from pymc_chi2gof.report.diagnosis import Diagnosis, read_diagnosis
from pymc_chi2gof.report.plots.bins import plot_rb_bins
from pymc_chi2gof.report.plots.calibration import plot_rb_calibration
from pymc_chi2gof.report.plots.diagnosis import plot_diagnosis, plot_residuals
from pymc_chi2gof.report.plots.qq import plot_rb_qq
from pymc_chi2gof.report.plots.trace import plot_rb_trace
from pymc_chi2gof.report.tables import run_length, summary

__version__ = "0.1.0"
__all__ = [
    "Chi2GofWarning",
    "Diagnosis",
    "UnsupportedLikelihoodError",
    "compute_pit",
    "compute_rb",
    "diagnose",
    "load_lip_cancer",
    "plot_diagnosis",
    "plot_rb_bins",
    "plot_rb_calibration",
    "plot_rb_qq",
    "plot_rb_trace",
    "plot_residuals",
    "read_diagnosis",
    "register_cdf",
    "run_length",
    "sample_mle",
    "summary",
]
