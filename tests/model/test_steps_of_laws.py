import numpy as np
import pytest
from scipy import stats

import relcore as rc

COUNTS = np.arange(15.0)
TENTHS = rc.Discrete(list(range(10)), [0.1] * 10)


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (rc.Poisson(mean=4), np.arange(25.0)),
        (rc.Poisson(mean=1e4), np.arange(9500.0, 10_500)),
        (rc.Poisson(mean=0.01), COUNTS[:6]),
        (TENTHS, COUNTS[:10]),
        (rc.Discrete([1, 2, 3, 4], [1e-14, 0.5, 0.5 - 1e-13, 9e-14]), COUNTS[1:5]),
        (rc.Mixture([rc.Poisson(mean=4), TENTHS], [0.3, 0.7]), COUNTS),
        (rc.Mixture([rc.Normal(mean=5, std=3), TENTHS], [0.9, 0.1]), COUNTS[:10]),
        (rc.Mixture([0, rc.Uniform(lower=2, upper=3), 7], [0.3, 0.6, 0.1]), np.array([0, 7.0])),
        (rc.Problem({"n": stats.binom(30, 0.4)}, {"g": "n"}).variables["n"], np.arange(28.0)),
        (rc.Problem({"n": stats.geom(0.3)}, {"g": "n"}).variables["n"], np.arange(1.0, 60)),
    ],
)
def test_the_quantile_undoes_the_distribution_function_at_every_step(variable, values):
    assert variable.quantile(variable.cdf(values)).tolist() == values.tolist()
    for count in (0.1, 7):  # as for a load's pulse and for its maximum
        law = variable._law.maximum_of(count)
        reached = law.to_u(values)
        assert law.from_u(reached)[np.isfinite(reached)].tolist() == values[np.isfinite(reached)].tolist()


def test_a_chance_past_a_step_gives_the_next_value():
    count = rc.Poisson(mean=4)
    assert count.quantile(count.cdf(COUNTS) + 1e-9).tolist() == (COUNTS + 1).tolist()
    assert np.isnan(count.cdf(np.nan)) and np.isnan(count.pdf(np.nan))
