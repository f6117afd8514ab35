import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore.arrays import fill_normal

TWINS = [
    (rc.Normal(mean=3, std=2), stats.norm(3, 2)),
    (rc.Lognormal(log_mean=1, log_std=0.4), stats.lognorm(0.4, scale=math.e)),
    (rc.Gumbel(location=10, scale=2), stats.gumbel_r(10, 2)),
    (rc.GumbelMin(location=10, scale=2), stats.gumbel_l(10, 2)),
    (rc.Weibull(shape=2.5, scale=4), stats.weibull_min(2.5, scale=4)),
    (rc.Frechet(shape=9, scale=4), stats.invweibull(9, scale=4)),
    (rc.Gamma(shape=3, scale=2), stats.gamma(3, scale=2)),
    (rc.Beta(shape_a=9, shape_b=12, lower=0, upper=5), stats.beta(9, 12, 0, 5)),
    (rc.Uniform(lower=-1, upper=3), stats.uniform(-1, 4)),
    (rc.Exponential(rate=0.5), stats.expon(0, 2)),
    (rc.TruncatedNormal(location=1, scale=2, lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (rc.Scipy(stats.t(7, 1, 2)), stats.t(7, 1, 2)),
]
twins = pytest.mark.parametrize(("variable", "twin"), TWINS, ids=[variable.family for variable, _ in TWINS])


@twins
def test_density_quantiles_and_moments_equal_scipys(variable, twin):
    u = np.linspace(-4, 4, 17)
    x = twin.ppf(special.ndtr(u))
    assert (variable.mean, variable.std) == pytest.approx((twin.mean(), twin.std()))
    assert variable._law.from_u(u) == pytest.approx(x, rel=1e-7)
    assert variable._law.to_u(x) == pytest.approx(u, abs=1e-7)
    assert variable._law.logpdf(x) == pytest.approx(twin.logpdf(x))


@twins
def test_both_tails_hold_to_beta_10(variable, twin):
    for u, tail in ((-10.0, twin.cdf), (10.0, twin.sf)):
        x = variable._law.at(u)
        if min(abs(x - end) for end in twin.support()) > 1e-12:  # else no float lies between x and the bound
            assert tail(x) == pytest.approx(special.ndtr(-10), rel=1e-5, abs=0)
            assert variable._law.to_u(np.array([x]))[0] == pytest.approx(u)
        assert twin.support()[0] <= x <= twin.support()[1]


@twins
def test_direct_draws_follow_the_distribution(variable, twin):
    drawn = np.empty(20_000)
    variable._law.fill(np.random.default_rng(0), drawn)
    assert stats.kstest(drawn, twin.cdf).pvalue > 1e-4


def test_normal_draws_have_the_right_tails_and_their_pairs_are_independent():
    first, second = fill_normal(np.random.default_rng(0), np.empty((2, 4_000_000)))
    tail = special.ndtr(-2)
    events = [(side * z > level, special.ndtr(-level)) for z in (first, second) for side in (1, -1) for level in (1, 4)]
    for hits, chance in [
        *events,
        ((first > 2) & (second < -2), tail**2),
        (first + second > 3 * 2**0.5, special.ndtr(-3)),
    ]:
        assert stats.binomtest(int(hits.sum()), len(hits), chance).pvalue > 1e-4


@twins
def test_mean_and_scatter_give_back_the_same_member_of_the_family(variable, twin):
    again = variable.replace(mean=twin.mean(), std=twin.std())
    assert again._law.from_u(np.array([-3.0, 3.0])) == pytest.approx(
        twin.ppf(special.ndtr([-3, 3])), rel=1e-6, abs=1e-9
    )


def test_a_mixture_inverts_its_own_distribution_function_between_peaks_and_in_the_tails():
    mixture = rc.Mixture([rc.Normal(mean=0, std=1), rc.Normal(mean=8, std=0.5)], [3, 1])
    u = np.linspace(-10, 10, 401)
    x = mixture._law.from_u(u)
    below, above = (0.75 * f(x) + 0.25 * f(x, 8, 0.5) for f in (stats.norm.cdf, stats.norm.sf))
    assert np.where(u < 0, below, above) == pytest.approx(special.ndtr(-abs(u)), rel=1e-6, abs=0)
    assert mixture.mean == 2
    mixture.components[1].mean = 12
    assert mixture.mean == 3


def test_whichever_scatter_was_given_stays_when_the_mean_moves():
    by_cov, by_std, by_own = rc.Gumbel(mean=-10, cov=0.1), rc.Gumbel(mean=-10, std=1), rc.Gumbel(location=0, scale=2)
    by_cov.mean = by_std.mean = by_own.mean = -20
    assert (by_cov.std, by_std.std, by_own.scale) == pytest.approx((2, 1, 2))
    by_cov.std = 5
    by_cov.mean = -40
    assert by_cov.given == {"mean": -40, "std": 5}


def test_an_exponential_starts_at_mean_less_std():
    assert rc.Exponential(mean=100, std=30)._law.support[0] == pytest.approx(70)


def test_a_refused_value_changes_nothing():
    variable = rc.Lognormal(mean=3, cov=0.1)
    with pytest.raises(rc.ProblemError, match="positive"):
        variable.mean = -1
    assert (variable.mean, variable.given) == (3, {"mean": 3, "cov": 0.1})
    assert pickle.loads(pickle.dumps(variable)).given == variable.given


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rc.Normal(meen=3, std=1), "Did you mean 'mean'"),
        (lambda: rc.Normal(mean=3), "std or cov"),
        (lambda: rc.Normal(mean=3, std=1, cov=0.1), "not both"),
        (lambda: rc.Normal(mean=0, cov=0.1), "mean is 0"),
        (lambda: rc.Normal(mean="3", std=1), "must be a number"),
        (lambda: rc.Normal(mean=math.nan, std=1), "finite"),
        (lambda: rc.Normal(mean=1, std=-1), "negative"),
        (lambda: rc.Uniform(lower=2, upper=1), "below upper"),
        (lambda: rc.Beta(mean=0.5, std=0.6), "below 0.5"),
        (lambda: rc.TruncatedNormal(mean=0.5, std=0.4, lower=0, upper=1), "no normal cut"),
        (lambda: rc.Scipy(stats.poisson(3)), "continuous"),
        (lambda: rc.Scipy("t", {"df": -1}), "does not take"),
    ],
)
def test_bad_parameters_are_named(build, words):
    with pytest.raises(rc.ProblemError, match=words):
        build()
