import numpy as np
from scipy import stats

from pymc_chi2gof.engine.options import open_stream
from pymc_chi2gof.engine.parallel import Workers
from pymc_chi2gof.engine.run import Reduced, Statistic, run
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.likelihood.source import Source
from tests.traces import normal_fit


class MeanOfU(Statistic):
    def reduce(self, block):
        u = self.stream.u(block)
        return Reduced({"by draw": u.mean(axis=1)}, {"by value": u.sum(axis=0)})


def test_a_new_statistic_is_one_small_class(rng):
    y = rng.normal(size=900)
    idata, model = normal_fit(y, shape=(2, 700))
    source = Source(Trace.open(idata), model, None)
    statistic = MeanOfU(open_stream(source, "y", 1, None)[0])
    alone, split = (run(statistic, source.draws, Workers(n, None), False) for n in (1, 3))
    mu, sigma = (idata["posterior"][name].values.reshape(-1, 1) for name in ("mu", "sigma"))
    u = stats.norm.cdf(y, mu, sigma)
    np.testing.assert_allclose(alone.rows["by draw"], u.mean(axis=1))
    np.testing.assert_allclose(alone.sums["by value"], u.sum(axis=0))
    np.testing.assert_array_equal(split.sums["by value"], alone.sums["by value"])
