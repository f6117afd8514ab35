"""Rankings, sweeps and designs of a function of one point, against closed forms."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import relcore as rc
from tests.support import DATA

SCATTERS = np.array([0.1, 0.05, 0.25, 0.02])
EXPONENTS = np.array([-1, -2, 1, 1])
SPREAD = math.hypot(*(SCATTERS * EXPONENTS))


def section(runs, **fields):
    """g = 1 − 2·Q·k/(f·d²·b·h²) with lognormals of median 1, so β = log(b·h²/2)/SPREAD."""

    def utilisation(f, d, Q, k, b, h):
        runs.append(threading.get_ident())
        return 1 - 2 * Q * k / (f * d**2 * b * h**2)

    variables = {name: rc.Lognormal(log_mean=0, log_std=std) for name, std in zip("fdQk", SCATTERS, strict=True)}
    model = rc.PythonModel(utilisation, vectorized=False)
    return rc.Problem(variables, {"g": model}, constants={"b": 1, "h": 2.2}, **fields)


def beta_at(b=1, h=2.2):
    return math.log(b * h**2 / 2) / SPREAD


def test_a_ranking_takes_few_runs_and_shares_them(tmp_path):
    runs = []
    ranking = rc.rank(section(runs), method="kriging", store=tmp_path / "runs")
    assert ranking.calls == len(runs) <= 40
    frame = ranking.to_frame()
    assert frame.alpha.to_numpy() == pytest.approx(SCATTERS * EXPONENTS / SPREAD, abs=0.01)
    # Fixed at its mean, a lognormal stands half its log variance above its median.
    fixed = (beta_at() * SPREAD - EXPONENTS * SCATTERS**2 / 2) / np.sqrt(SPREAD**2 - (SCATTERS * EXPONENTS) ** 2)
    assert frame.omission_exact.to_numpy() == pytest.approx(fixed / beta_at() - 1, abs=0.02)
    runs.clear()
    assert rc.analyze(section(runs), "kriging", store=tmp_path / "runs")["g"].status == "ok"
    assert len(runs) == 1  # the store's own check


def test_a_sweep_of_the_models_own_constant():
    runs = []
    swept = rc.sweep(section(runs), "h", values=[1.8, 2, 2.5], method="kriging")
    assert swept.calls == len(runs) <= 45
    assert [point.estimate.beta for point in swept.points] == pytest.approx(
        [beta_at(h=h) for h in (1.8, 2, 2.5)], abs=0.04
    )


@pytest.mark.slow
def test_a_constant_that_acts_only_together_with_the_variables():
    """At its first value the model is a plane, which says nothing of other values."""
    variables = {name: rc.Normal(mean=1, std=std) for name, std in {"R": 0.1, "G": 0.1, "Q": 0.3}.items()}
    model = rc.PythonModel(lambda z, R, G, Q, chi: z * R - (1 - chi) * G - chi * Q, vectorized=False)
    problem = rc.Problem(variables, {"g": model}, constants={"chi": 0.5}, definitions={"z": "1.8 + 0.5*chi"})
    chi = np.array([0.1, 0.3, 0.7, 0.9])
    z = 1.8 + 0.5 * chi
    betas = (z - 1) / np.sqrt((0.1 * z) ** 2 + (0.1 * (1 - chi)) ** 2 + (0.3 * chi) ** 2)
    swept = rc.sweep(problem, "chi", values=chi, method="kriging")
    assert [point.estimate.beta for point in swept.points] == pytest.approx(betas, abs=0.04)


def test_solving_for_a_constant():
    runs = []
    solution = rc.solve_for(section(runs), "b", target_beta=3.8, method="kriging")
    assert beta_at(b=solution.value) == pytest.approx(3.8, abs=0.04)
    assert len(runs) <= 45


def test_a_design_from_a_far_start_with_batches_on_workers():
    """With b·h² given, the least b + h has h = 2·b."""
    runs = []
    design = {"minimize": "b + h", "bounds": {"b": (0, 10), "h": (0, 10)}}
    problem = section(runs, design=design, target_beta=3).replace(constants={"b": 6, "h": 1.5})
    with ThreadPoolExecutor(3) as executor:
        optimum = rc.optimize(problem, "kriging", batch=3, executor=executor)
    least = 3 * (2 * math.exp(3 * SPREAD) / 4) ** (1 / 3)
    assert optimum.feasible and beta_at(**optimum.design) > 2.99 and optimum.cost < 1.01 * least
    assert optimum.calls == len(runs) <= 100 and len(set(runs)) > 1


@pytest.mark.slow
def test_a_design_by_means_with_several_limit_states():
    problem = rc.load(DATA / "practice" / "youn-choi.toml")
    optimum = rc.optimize(problem, "kriging")
    assert optimum.feasible and optimum.calls <= 60 and optimum.cost == pytest.approx(6.72891, 0.01)
    assert all(estimate.beta > 2.98 for estimate in rc.analyze(optimum.problem, target_cov=0.01).values())


def test_a_design_cut_short_says_so():
    design = {"minimize": "b*h", "bounds": {"b": (0.5, 10), "h": (0, 10)}}
    problem = section([], design=design, target_beta=3).replace(constants={"b": 9, "h": 9})
    optimum = rc.optimize(problem, "kriging", max_calls=10)
    assert optimum.calls <= 10 and "max_calls" in " ".join(optimum.warnings)


def test_observations_on_several_variables_are_refused_with_the_reason():
    problem = section([], observations={"held": "f*d > 0.9"})
    with pytest.raises(rc.ProblemError, match="observations"):
        rc.rank(problem, method="kriging")
