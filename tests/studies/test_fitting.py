import json
import math

import holoviews as hv
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import relcore as rc

CORES = [31.2, 35.8, 38.1, 33.4, 41.0]


def against_a_load(R):
    return rc.Problem({"R": R, "S": rc.Gumbel(mean=15, std=3)}, {"g": "R - S"})


@pytest.mark.parametrize(
    "truth",
    [
        rc.Lognormal(mean=30, cov=0.5),
        rc.Gumbel(mean=-5, std=2),
        rc.Weibull(mean=3e8, cov=0.3),
        rc.Normal(mean=1e-4, cov=0.3),
        rc.Uniform(lower=2, upper=3),
        rc.Exponential(mean=5, std=1),
    ],
    ids=repr,
)
def test_fitting_recovers_the_family(truth):
    best = rc.fit(truth.quantile(np.random.default_rng(0).random(3000))).best
    assert best.family == truth.family
    assert best.mean == pytest.approx(truth.mean, abs=4 * truth.std / 3000**0.5)


def test_two_peaks_get_a_mixture_and_beta_is_shown_for_each_fit():
    rng = np.random.default_rng(0)
    data = np.r_[rng.normal(22, 0.8, 150), rng.normal(29, 1, 250)]
    fits = rc.fit(data, against_a_load(rc.Normal(mean=30, std=3)), "R", method="form")
    assert fits.best.weights == pytest.approx((0.375, 0.625), abs=0.01)
    assert fits.to_frame().beta.notna().all()
    assert np.ptp(fits.to_frame().beta) > 0.1


def test_a_small_sample_gets_no_hard_bound_unless_it_is_asked_for():
    samples = np.random.default_rng(0).lognormal(3.5, 0.12, (25, 12))
    assert not {rc.fit(sample).best.family for sample in samples} & {"uniform", "exponential"}
    asked = rc.fit(samples[0], families=["rectangular"])
    assert asked.best.family == "uniform"
    assert "rules out values" in str(asked)


def test_five_tests_give_the_predictive_variable_and_both_betas():
    old = rc.Lognormal(characteristic=30, fractile=0.05, cov=0.1, unit="MPa")
    fits = rc.fit(CORES, against_a_load(old), "R", families=["lognormal", "normal"], target_cov=0.02)
    best = fits.candidates[0]
    assert (best.label, fits.characteristic) == ("lognormal", pytest.approx(27.8198, rel=1e-5))
    assert best.predictive_estimate.pf == pytest.approx(1.79944e-3, rel=0.08)
    assert best.estimate.beta == pytest.approx(3.56, abs=0.03)
    new = best.in_place_of(old)
    assert (new.unit, new.characteristic) == ("MPa", pytest.approx(fits.characteristic))
    logs = np.log(CORES)
    assert new.cdf(20) == pytest.approx(stats.t(4, logs.mean(), logs.std(ddof=1) * 1.2**0.5).cdf(math.log(20)))
    assert json.loads(json.dumps(fits.to_dict()))["candidates"][0]["predictive"]["sample_size"] == 5


def test_a_few_zeros_are_taken_as_rounded():
    waves = np.round(2 * np.random.default_rng(0).weibull(1.5, 1000), 1)
    fits = rc.fit(waves)
    assert (fits.best.family, fits.best.shape) == ("weibull", pytest.approx(1.5, abs=0.12))
    assert "taken as rounded" in str(fits)


@pytest.mark.parametrize(
    ("data", "words"),
    [([*CORES, 0], "missing value"), ([0] * 6 + [1, 2, 3, 9], "chance = 0.4"), ([*CORES, -1], "negative")],
)
def test_a_family_that_is_missing_has_its_reason(data, words):
    fits = rc.fit(data)
    assert set(fits.missing) == {"lognormal", "gamma", "weibull", "frechet"}
    assert words in fits.missing["weibull"]
    assert words in str(fits)


@pytest.mark.parametrize("kind", ["probability", "density"])
def test_the_plots_show_the_chosen_family(kind):
    plot = rc.fit(CORES).plot(kind, family="weibull")
    assert any(layer.data[0]["series"] == "weibull" for layer in plot if isinstance(layer, hv.Contours))
    hv.render(plot, backend="bokeh")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([1, 2], {}, "at least 5"),
        ([3] * 9, {}, "all the same"),
        ([1, 2, 3, 4, math.nan], {}, "missing"),
        (CORES, {"families": "poisson"}, "cannot be fitted"),
        (CORES, {"fractile": 5}, "between 0 and 1"),
        ([*CORES, -1], {"families": "gamma"}, "negative"),
    ],
)
def test_unusable_measurements_and_options(data, options, words):
    with pytest.raises(rc.ProblemError, match=words):
        rc.fit(data, **options)


def fits_badly(fits):
    return fits.candidates[0].ks > 1.36 / math.sqrt(len(fits.data))


@pytest.mark.parametrize(
    ("family", "read"),
    [
        ("normal", lambda rng: 5 * np.round(rng.normal(400, 10, 200) / 5)),
        ("normal", lambda rng: np.round(6.895 * np.floor(rng.normal(58, 1.5, 200)), 1)),  # whole ksi, in MPa
        ("gumbel", lambda rng: np.round(rng.gumbel(20, 2, 1000))),
        ("lognormal", lambda rng: [float(f"{value:.2g}") for value in rng.lognormal(2.3, 0.3, 1000)]),
    ],
)
def test_rounding_is_not_taken_for_a_bad_fit(family, read):
    samples = [rc.fit(read(np.random.default_rng(seed)), families=family) for seed in range(20)]
    assert sum(map(fits_badly, samples)) <= 2
    assert "taken as rounded" in str(samples[0])


def test_rounding_adds_no_scatter_and_hides_no_wrong_family():
    rng = np.random.default_rng(0)
    fits = rc.fit(10 * np.round(rng.normal(400, 10, 100_000) / 10))  # as read, their std is 10.4
    assert (fits.best.family, fits.best.std, fits_badly(fits)) == ("normal", pytest.approx(10, abs=0.1), False)
    assert "fits badly" in str(rc.fit(np.round(rng.gumbel(20, 2, 2000)), families="normal"))


def test_masked_measurements_are_left_out():
    fits = rc.fit(np.ma.masked_equal([*CORES, 1e20], 1e20)[:, None], families="normal")
    assert (len(fits.data), fits.best.mean) == (5, pytest.approx(np.mean(CORES)))


@pytest.mark.parametrize("data", [np.array(CORES) + 1j, np.arange(5).astype("datetime64[D]"), np.ma.ones((5, 2))])
def test_what_numpy_would_bend_into_a_column_is_refused(data):
    with pytest.raises(rc.ProblemError, match="column"):
        rc.fit(data)


ABOVE_100 = 100 + 20 * np.random.default_rng(0).weibull(1.5, 50)


def above_a_load(R, **fields):
    return rc.Problem({"R": R, "S": rc.Normal(mean=70, std=8)}, {"g": "R - S"}, **fields)


def test_a_shift_is_kept():
    old = rc.Weibull(shape=2, scale=30, shift=100, unit="kN", description="Strength")
    best = rc.fit(ABOVE_100, above_a_load(old), "R", target_cov=0.05).candidates[0]
    shape, _, scale = stats.weibull_min.fit(ABOVE_100, floc=100)
    new = best.in_place_of(old)
    assert (new.family, new.shift, new.unit, new.sample_size) == ("weibull", 100, "kN", 50)
    assert (new.shape, new.scale) == pytest.approx((shape, scale), rel=1e-3)
    strength = stats.weibull_min(shape, 100, scale)
    pf, _ = integrate.quad(lambda s: strength.cdf(s) * stats.norm.pdf(s, 70, 8), 100, 160)
    assert best.estimate.beta == pytest.approx(stats.norm.isf(pf), abs=0.05)
    without_the_problem = rc.fit(ABOVE_100, families="weibull").candidates[0]
    assert without_the_problem.in_place_of(old).given == new.given


@pytest.mark.parametrize(
    ("old", "field", "stated"),
    [
        (rc.Lognormal(mean=120, std=9, shift="least"), "shift", "least"),
        (rc.Exponential(rate=0.1, lower=100), "shift", 100),
        (rc.TruncatedNormal(location=110, scale=9, lower=100), "lower", 100),
        (rc.Beta(mean=120, std=9, lower=100, upper=200), "upper", 200),
        (rc.Uniform(lower=100, upper=200), "upper", None),
    ],
)
def test_each_way_to_state_a_limit(old, field, stated):
    fits = rc.fit(ABOVE_100, above_a_load(old, constants={"least": 100}), "R", families="gamma", method="form")
    assert fits.candidates[0].in_place_of(old).given.get(field) == stated


def test_bounds_are_kept_and_allowed_for():
    data = stats.truncnorm(-0.5, 2.5, 105, 10).rvs(400, random_state=1)
    old = rc.Normal(mean=112, std=6, lower=100, upper=130)
    fits = rc.fit(data, above_a_load(old), "R", method="form")
    for variable in (each.in_place_of(old) for each in fits.candidates):
        assert 100 <= variable.quantile(0) < variable.quantile(1) <= 130

    def cut(p):
        return stats.truncnorm((100 - p[0]) / p[1], (130 - p[0]) / p[1], *p)

    likeliest = cut(optimize.minimize(lambda p: -cut(p).logpdf(data).sum(), [105, 10], method="Nelder-Mead").x)
    normal = next(each for each in fits.candidates if each.label == "normal")
    assert normal.distribution.quantile([0.01, 0.99]) == pytest.approx(likeliest.ppf([0.01, 0.99]), rel=1e-4)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull"])
def test_a_far_bound_leaves_the_predictive_variable_as_it_is(family):
    fits = rc.fit(CORES, families=family)
    bounded = fits.candidates[0].in_place_of(rc.Normal(mean=35, std=4, upper=1000))
    assert bounded.quantile([0.001, 0.9]) == pytest.approx(fits.predictive.quantile([0.001, 0.9]), rel=1e-3)
    again = rc.loads(rc.dumps(against_a_load(bounded))).variables["R"]
    assert (again.upper, again.sample_size) == (1000, 5)


@pytest.mark.parametrize("family", [rc.Normal, rc.Weibull])
def test_a_cut_predictive_variable_has_its_characteristic_value_at_its_fractile(family):
    variable = family(characteristic=100, fractile=0.05, std=10, lower=50, sample_size=6)
    assert variable.quantile(0.05) == pytest.approx(100)


def test_a_limit_that_is_not_kept_is_named():
    old = rc.Weibull(shape=2, scale=30, shift=110)
    assert "drop the variable's shift (110)" in str(rc.fit(ABOVE_100, above_a_load(old), "R", families="gamma"))
    with pytest.warns(UserWarning, match="measurements lie beyond it"):
        rc.fit(ABOVE_100, families="gamma").candidates[0].in_place_of(old)
    old.shift = 100
    assert "gives values below 100" in str(rc.fit(ABOVE_100, above_a_load(old), "R", families="normal"))


# At its plotting positions. Fréchet's BIC is the best, but by less than a strength would need.
HEAVY = stats.invweibull(4, scale=20).ppf((np.arange(20) + 0.5) / 20)


@pytest.mark.parametrize(
    ("margin", "fields", "family"),
    [
        ("R - X", {}, "frechet"),
        (lambda R, X: math.log(R / X), {}, "frechet"),
        ("R - X", {"correlation": [["R", "X", 0.5]]}, "frechet"),
        ("R*(1 - 0.001*t) - X", {"period": 2}, "frechet"),
        ("8*X - R", {}, "lognormal"),
        ("R - (X - 25)^2/20", {}, "lognormal"),
    ],
)
def test_a_short_tail_needs_evidence_only_where_it_fails(margin, fields, family):
    variables = {"R": rc.Lognormal(mean=100, cov=0.3), "X": rc.Normal(mean=25, std=8)}
    assert rc.fit(HEAVY, rc.Problem(variables, {"g": margin}, **fields), "X", method="form").best.family == family


def test_a_small_budget_finds_the_tail_too():
    problem = rc.Problem({"X": rc.Normal(mean=25, std=8)}, {"g": "100 - X"})
    assert rc.fit(HEAVY, problem, "X", method="form", max_calls=50).best.family == "frechet"


def test_without_a_problem_a_high_fractile_marks_a_load():
    assert rc.fit(HEAVY).best.family == "lognormal"
    assert "a fractile of 0.98" in str(rc.fit(HEAVY))
    assert rc.fit(HEAVY, fractile=0.98).best.family == "frechet"


def test_the_advice_for_a_correlated_variable_works():
    problem = against_a_load(rc.Lognormal(mean=35, cov=0.1)).replace(correlation=[["R", "S", 0.3]])
    fits = rc.fit(CORES, problem, "R", families="lognormal", method="form")
    assert "predictive=False" in " ".join(fits.notes) and "Use the predictive" not in " ".join(fits.notes)
    best = fits.candidates[0]
    problem.variables["R"] = best.in_place_of(problem.variables["R"], predictive=False)
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(best.estimate.beta)
