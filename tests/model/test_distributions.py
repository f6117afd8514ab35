import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore.arrays import fill_normal
from relcore.model.distributions import GEV, Discrete, Poisson, Rayleigh, Triangular, as_distribution, family_of
from relcore.model.laws import one_draw
from relcore.model.laws.base import integrated_moments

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
    (rc.Scipy(2 * stats.Logistic() + 1), stats.logistic(1, 2)),
    (Triangular(lower=1, mode=2, upper=5), stats.triang(0.25, 1, 4)),
    (Rayleigh(scale=2), stats.rayleigh(0, 2)),
    (GEV(location=3, scale=2, shape=0.2), stats.genextreme(-0.2, 3, 2)),
    (GEV(location=3, scale=2, shape=-0.3), stats.genextreme(0.3, 3, 2)),
    (GEV(location=3, scale=2, shape=0), stats.gumbel_r(3, 2)),
    (rc.Lognormal(log_mean=1, log_std=0.4, shift=5), stats.lognorm(0.4, 5, math.e)),
    (rc.Weibull(shape=2, scale=1, lower=0.5, upper=3), stats.truncweibull_min(2, 0.5, 3)),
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
        if min(abs(x - end) for end in twin.support()) > 1e-9:  # else too few floats lie between x and the bound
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


@pytest.mark.parametrize(
    "variable",
    [
        rc.Lognormal(mean=10, cov=0.2),
        rc.Gumbel(mean=10, cov=0.2),
        rc.GumbelMin(mean=10, cov=0.2),
        rc.Weibull(mean=10, cov=0.2),
        rc.Frechet(shape=9, scale=4),
        rc.Gamma(mean=10, cov=0.2),
        rc.Gamma(mean=10, cov=1),
        rc.Scipy(stats.t(30)),
        rc.Scipy(stats.logistic()),
        rc.Mixture([rc.Normal(mean=0, std=1), rc.Normal(mean=8, std=0.5)]),
    ],
    ids=lambda variable: variable.family,
)
def test_laws_hold_out_to_beta_60(variable):
    u = np.array([37.0, 38, 39, 60] if variable.cov == 1 else [-60.0, -39, -38, -37, 37, 38, 39, 60])
    x = variable._law.from_u(u)
    assert np.all(np.diff(x) > 0)
    assert variable._law.to_u(x) == pytest.approx(u, rel=1e-8)


def test_far_tails_equal_their_closed_forms():
    log_tail = special.log_ndtr(-50)
    assert rc.Gumbel(location=0, scale=1)._law.at(50) == pytest.approx(-log_tail)
    x = rc.Gamma(shape=2, scale=1)._law.at(50)
    assert math.log1p(x) - x == pytest.approx(log_tail, rel=1e-10)


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9, 1e30])
def test_a_wide_normal_cut_to_a_narrow_range_is_uniform(scale):
    variable = rc.TruncatedNormal(location=0, scale=scale, lower=1, upper=2)
    assert (variable.mean, variable.std, variable.quantile(0.1)) == pytest.approx((1.5, 12**-0.5, 1.1), rel=1e-5)


def test_a_normal_cut_far_out_in_its_tail():
    variable = rc.TruncatedNormal(location=0, scale=1, lower=45)
    assert variable.mean == pytest.approx(stats.truncnorm(45, np.inf).mean())


def test_a_cut_and_a_shift_keep_the_stated_moments_but_differ_in_shape():
    cut = rc.Lognormal(mean=300, cov=0.1, lower=250)
    shifted = rc.Lognormal(mean=300, cov=0.1, shift=250)
    whole = stats.lognorm(cut.log_std, scale=math.exp(cut.log_mean))
    assert whole.expect(lb=250, conditional=True) == pytest.approx(300)
    assert cut.pdf(251) == pytest.approx(whole.pdf(251) / whole.sf(250))
    assert shifted.quantile(0.3) == pytest.approx(250 + rc.Lognormal(mean=50, std=30).quantile(0.3))
    assert cut.quantile(0) == shifted.quantile(0) == 250


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (rc.Normal, {"cov": 0.1}),
        (rc.Normal, {"std": 30}),
        (rc.Lognormal, {"std": 30}),
        (rc.Weibull, {"std": 60}),
        (rc.Gamma, {"cov": 0.3, "shift": 50}),
        (rc.Gumbel, {"cov": 0.2, "upper": 900}),
        (rc.Beta, {"cov": 0.1, "lower": 0, "upper": 500}),
        (rc.Exponential, {}),
        (Triangular, {"std": 10, "peak": 0.2}),
    ],
)
@pytest.mark.parametrize("fractile", [0.05, 0.98])
def test_a_characteristic_value_stands_at_its_fractile(kind, fields, fractile):
    variable = kind(characteristic=300, fractile=fractile, **fields)
    assert variable.cdf(300) == pytest.approx(fractile)
    assert kind(mean=variable.mean, fractile=fractile, **fields).characteristic == pytest.approx(300)


def test_characteristic_values_give_the_means_of_their_closed_forms_and_follow_changes():
    Q = rc.Gumbel(characteristic=300, fractile=0.98, cov=0.35)
    assert Q.mean == pytest.approx(157.291, rel=1e-5)
    Q.cov = 0.2
    assert Q.quantile(0.98) == pytest.approx(300)
    Q.mean *= 2
    assert Q.characteristic == pytest.approx(600)
    G = rc.Normal(characteristic=400, bias=1.05, cov=0.1)
    assert (G.mean, G.std) == pytest.approx((420, 42))


def test_the_largest_of_n_has_f_to_the_n():
    S = rc.Gamma(mean=30, std=15)._law
    assert S.maximum_of(10).mean == pytest.approx(56.7247, rel=1e-5)
    assert rc.Gumbel(mean=50, std=12.5)._law.maximum_of(50).moments == pytest.approx((88.1274, 12.5), rel=1e-5)
    x = np.array([1.0, 30, 200, 2000])
    for n in (0.02, 7.5, 1e6):
        law = S.maximum_of(n)
        assert special.log_ndtr(law.to_u(x[:3])) == pytest.approx(n * stats.gamma(4, 0, 7.5).logcdf(x[:3]), rel=1e-6)
        assert special.log_ndtr(-law.to_u(x[3:])) == pytest.approx(math.log(n) + stats.gamma(4, 0, 7.5).logsf(x[3:]))
        assert law.from_u(law.to_u(x)) == pytest.approx(x)


@pytest.mark.parametrize("present", [stats.weibull_min(2, scale=25), stats.norm(1, 2)])
def test_a_load_that_comes_and_goes_is_otherwise_zero(present):
    law = one_draw(rc.Scipy(present)._law, chance=0.3)
    x = np.array([-1.0, 0, 3, 9])
    assert special.ndtr(law.to_u(x)) == pytest.approx(0.3 * present.cdf(x) + 0.7 * (x >= 0))
    assert law.from_u(law.to_u(x[2:])) == pytest.approx(x[2:])
    assert law.at(0) == 0
    assert integrated_moments(law) == pytest.approx(law.moments, rel=1e-3)


def test_a_load_stated_by_its_maximum_has_that_maximum_whatever_its_chance():
    stated = rc.Gamma(mean=80, cov=0.3)._law
    pulse = one_draw(stated, pulses=10, chance=0.4)
    assert special.ndtr(pulse.to_u(np.zeros(1))) == pytest.approx(0.6)
    assert pulse.maximum_of(10).at(1) == pytest.approx(stated.at(1))


@pytest.mark.parametrize(
    ("variable", "twin"),
    [
        (Poisson(mean=3), stats.poisson(3)),
        (Poisson(mean=1e4), stats.poisson(1e4)),
        (as_distribution(stats.nbinom(3, 0.2, loc=-2)), stats.nbinom(3, 0.2, loc=-2)),
        (as_distribution(stats.Binomial(n=9, p=0.3)), stats.binom(9, 0.3)),
        (as_distribution(stats.make_distribution(stats.poisson)(mu=2.0)), stats.poisson(2)),
        (Discrete([4, 1, 2.5], [0.2, 0.5, 0.3]), stats.rv_discrete(values=([1, 2.5, 4], [0.5, 0.3, 0.2]))),
        (rc.Mixture([1, 3], [1, 3]), stats.rv_discrete(values=([1, 3], [0.25, 0.75]))),
    ],
)
def test_discrete_variables_equal_scipys(variable, twin):
    p = np.array([1e-6, 0.11, 0.52, 0.9, 1 - 1e-6])
    x = twin.ppf(p)
    assert variable.quantile(p).tolist() == x.tolist()
    assert variable.cdf(x + 0.25) == pytest.approx(twin.cdf(x))
    assert variable.pdf(x) == pytest.approx(twin.pmf(x))
    assert (variable.mean, variable.std) == pytest.approx((twin.mean(), twin.std()))


def test_a_cut_count_keeps_its_bounds():
    count = Poisson(rate=2, lower=1, upper=3)
    assert count.pdf([0, 1, 2, 3, 4]) == pytest.approx([0, 3 / 8, 3 / 8, 2 / 8, 0])
    assert count._law.from_u(np.array([-30.0, 0, 30])).tolist() == [1, 2, 3]
    assert count.mean == pytest.approx(15 / 8)


def test_a_mixture_can_have_a_mass_at_one_value():
    mixture = rc.Mixture([2, rc.Normal(mean=0, std=1)], [0.4, 0.6])
    step = 0.6 * special.ndtr(2)
    assert mixture.quantile([0.3, step + 1e-6, step + 0.39999, 0.9999]) == pytest.approx(
        [0, 2, 2, stats.norm.isf(1e-4 / 0.6)], abs=1e-9
    )
    assert mixture.pdf([2, 0]) == pytest.approx([0.4, 0.6 * stats.norm.pdf(0)])


def test_a_sample_size_makes_the_predictive_variable():
    R = rc.Lognormal(log_mean=3.57614, log_std=0.10722, sample_size=5)
    assert R.quantile(0.05) == pytest.approx(27.8198, rel=1e-5)
    assert R.pdf(30) == pytest.approx(stats.t(4, 3.57614, 0.10722 * 1.2**0.5).pdf(math.log(30)) / 30)


@pytest.mark.parametrize("kind", [rc.Gumbel, rc.GumbelMin])
def test_a_predictive_gumbel_is_passed_as_often_as_it_says(kind):
    """By simulation: the chance that a new value lies beyond the quantile that a sample of 8 predicts."""
    x = np.random.default_rng(0).gumbel(size=(20_000, 8))
    scale = x.std(axis=1)
    for _ in range(60):
        weights = np.exp(-x / scale[:, None])
        scale = (scale + x.mean(axis=1) - (x * weights).sum(axis=1) / weights.sum(axis=1)) / 2
    location = -scale * np.log(np.exp(-x / scale[:, None]).mean(axis=1))
    side = 1 if kind is rc.Gumbel else -1
    for p in (0.02, 0.98, 0.999):
        w = side * kind(location=0, scale=1, sample_size=8).quantile(p if side > 0 else 1 - p)
        passed = stats.gumbel_r.sf(location + scale * w).mean()
        assert min(passed, 1 - passed) == pytest.approx(min(p, 1 - p), rel=0.15)


@pytest.mark.parametrize(
    ("family", "names"),
    [
        (
            "gumbel",
            "Gumbel (Type I)|Extreme I|Extreme Value Type I|EV-I|Type 1 largest|Gumbel max|Ext. Type I|Extreme value",
        ),
        ("gumbel", "Extreme type I (Gumbel)|Gumbel, maxima|Fisher-Tippett I|EV1|gumbel_r|Largest extreme value type I"),
        ("gumbel_min", "Gumbel (min)|Type I smallest|Extreme value I (minima)|gumbel_min|Smallest extreme value"),
        ("frechet", "Fréchet|Extreme II|Type II (largest)|Frechet (Type II)"),
        ("weibull", "Weibull (2P)|Extreme III|2-parameter Weibull|Type III smallest|weibull_min|Weibull 2p"),
        ("lognormal", "Log-Normal|LN|Lognormal (LN)|Shifted lognormal|log normal distribution"),
        ("normal", "Normal (Gaussian)|Gaussian/Normal|N"),
        ("gev", "GEV|Generalized Extreme Value (GEV)"),
    ],
)
def test_families_go_by_their_usual_names(family, names):
    assert {name: family_of(name).family for name in names.split("|")} == dict.fromkeys(names.split("|"), family)


def test_a_cov_that_looks_like_a_percentage_is_noted():
    assert "write 0.1" in rc.Lognormal(mean=300, cov=10)._warnings[0]
    assert not rc.Lognormal(mean=300, cov=1.5)._warnings


def test_an_exponential_starts_at_mean_less_std():
    assert rc.Exponential(mean=100, std=30)._law.support[0] == pytest.approx(70)
    assert rc.Exponential(mean=100, lower=70).std == 30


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
        (lambda: rc.Gumbel(characteristic=3, cov=0.1), "give its fractile"),
        (lambda: rc.Gumbel(characteristic=3, cov=0.1, fractile=98), "0.05 for 5%"),
        (lambda: rc.Gumbel(characteristic=3, mean=2, cov=0.1, fractile=0.98), "not both"),
        (lambda: rc.Normal(characteristic=3, cov=1, fractile=0.05), "no variable of this family"),
        (lambda: rc.Gumbel(mean=3, cov=0.1, maximum_over=50), "without every"),
        (lambda: rc.Gumbel(mean=3, cov=0.1, chance=30), "between 0 and 1"),
        (lambda: rc.Gumbel(mean=3, cov=0.1, correlation_length=2), "without size"),
        (lambda: rc.Lognormal(mean=3, cov=0.1, shift=4), "above the shift"),
        (lambda: rc.Lognormal(log_mean=0, log_std=1, upper=-1), "leave nothing"),
        (lambda: rc.Lognormal(log_mean=900, log_std=1), "too large"),
        (lambda: rc.Normal(mean="2*", std=1), "mean: column 3"),
        (lambda: rc.Normal(mean="M", std=1).quantile(0.5), "rc.distribution"),
        (lambda: rc.Normal(mean=0, std=1).quantile(5), "between 0 and 1"),
        (lambda: Discrete([1, 2], [30, 70]), "add up to 100"),
        (lambda: Triangular(lower=0, mode=3, upper=2), "between lower and upper"),
        (lambda: family_of("Weibull (Type I)"), "unknown|at once"),
        (lambda: family_of("Type III largest"), "unknown"),
        (lambda: rc.Scipy("t", {"df": -1}), "does not take"),
    ],
)
def test_bad_parameters_are_named(build, words):
    with pytest.raises(rc.ProblemError, match=words):
        build()
