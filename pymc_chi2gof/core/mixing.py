"""The effective number of draws, for hundreds of short series at once."""

import numpy as np

from pymc_chi2gof.core import Array


def effective_draws(series: Array) -> Array:
    """Estimate it for each last index of (chains, draws, series), and at most all the draws.

    This is Geyer's initial positive sequence, with the variance between chains counted in as in
    Vehtari and others (2021). ArviZ has the same for one series at a time.
    """
    chains, draws, count = series.shape
    if draws < 4:
        return np.full(count, float(chains))
    means, length = series.mean(axis=1, keepdims=True), 2 ** (2 * draws - 1).bit_length()
    power = np.abs(np.fft.rfft(series - means, length, axis=1)) ** 2
    within = np.fft.irfft(power.mean(axis=0), length, axis=0)[: draws // 2 * 2] / draws
    between = means[:, 0].var(axis=0, ddof=1) if chains > 1 else np.zeros(count)
    total = within[0] + between
    moves = total > 1e-12 * np.abs(means).max(axis=(0, 1)) ** 2  # by more than rounding
    rho = np.divide(within + between, total, out=np.zeros_like(within), where=moves)
    pairs = rho[::2] + rho[1::2]
    time = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
    return chains * draws / np.maximum(time, 1)
