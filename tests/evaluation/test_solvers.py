"""External programs: their templates, their output, their endings, and two real solvers."""

import math
import shutil
import signal
import subprocess
import sys
import warnings

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relcore as rc
from relcore.evaluation.formats import lost_digits
from relcore.solvers import solver_text
from tests.support import EXAMPLES, alive, assert_agrees, resistance_and_load, soon


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False, min_value=-1e300, max_value=1e300))
def test_a_plain_placeholder_fits_twenty_characters_with_a_sign_to_spare(value):
    text = solver_text.filled("{{x}}", {"x": value})
    assert len(text) < 20 and "." in text and float(text) == pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{n:d}},{{n:4d}}", "10,  10"),
        ("{{R:9.2f}}|{{R:1.2e}}", "300000.00|3.00e+05"),
        ('{"a": {"R": {{ R }}}}', '{"a": {"R": 300000.0}}'),
        ("{{1, 2}, {3, 4}} {{x}} {{x[1]:.1f}}", "{{1, 2}, {3, 4}} 1.0 2.0 2.0"),
    ],
)
def test_a_template_is_filled(template, text):
    assert solver_text.names_in(template, {"n": None, "R": None, "x": 2})
    assert solver_text.filled(template, {"n": 10.0, "R": 3e5, "x": [1, 2]}) == text


@pytest.mark.parametrize(
    ("placeholder", "words"),
    [
        ("{{S*1}}", "one name"),
        ("{{ -S }}", "one name"),
        ("{{S}", "one name"),
        ("{S}}", "one name"),
        ("{{S[0]}}", "not a vector"),
        ("{{S:F8.2}}", "no number format"),
        ("{{S:5.2f}}", "room for 5 characters"),
        ("{{S:d}}", "whole numbers"),
        ("{{Z}}", "unknown name"),
    ],
)
def test_a_template_that_would_mislead_the_solver_is_refused(placeholder, words):
    with pytest.raises(rc.ProblemError, match=words):
        model = rc.ExternalModel(["echo", "1"], "{{R}} " + placeholder)
        rc.analyze(resistance_and_load(model), "mc", samples=9, on_error="failure")


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1.2D+02", [120]),
        ("0.1000-100 -.5+101", [1e-101, -0.5e101]),
        ("1.2E+02-1.8E+02", [120, -180]),
        ("0.12d+030.18d+03", [120, 180]),
        ("0.1000-100-0.2000-100", [1e-101, -2e-101]),
        ("120.5-180.25", [120.5, -180.25]),
        (" 1, 2.;3e0\t-Infinity", [1, 2, 3, -math.inf]),
    ],
)
def test_fortran_numbers_are_read(text, numbers):
    assert solver_text.numbers_in(text) == numbers


@pytest.mark.parametrize("text", ["********", "120.50180.25", "1.2E", "g=3", "1.2.3"])
def test_what_is_not_plainly_a_number_is_not_guessed(text):
    with pytest.raises(ValueError, match="too wide|not a number"):
        solver_text.numbers_in(text)


def program(code, tmp_path, **options):
    script = f"R, S = map(float, open('input.txt').read().split())\n{code}"
    return resistance_and_load(
        rc.ExternalModel([sys.executable, "-S", "-c", script], "{{R}} {{S:.9e}}", scratch=tmp_path, **options)
    )


def test_an_external_program_runs_in_scratch_folders_that_are_cleared(tmp_path):
    problem = program("print('log line'); print(f'{R - S:.6e}')", tmp_path)
    assert rc.analyze(problem, "form", starts=1)["g"].beta == pytest.approx(3, abs=1e-3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("raise SystemExit('singular')", "code 1: singular"),
        ("print('done')", "last line"),
        ("print('*ERROR in e_c3d: jacobian', 'log ' * 500); raise SystemExit(201)", "code 201.*ERROR in e_c3d"),
    ],
)
def test_a_failed_program_keeps_its_folder(tmp_path, code, words):
    with pytest.raises(rc.ModelError, match=words):
        rc.analyze(program(code, tmp_path), "form")
    assert [path.read_text() for path in tmp_path.glob("*/input.txt")] == ["250.0 1.000000000e+02"]


@pytest.mark.parametrize("groups", [True, False])
def test_a_time_out_ends_the_program_and_its_children(tmp_path, monkeypatch, groups):
    if not groups:  # as on Windows
        monkeypatch.delattr("os.killpg")
    # A shell, since on a loaded machine Python might not have started by then. One child is left an orphan.
    script = "(sleep 600 & echo $!; sleep 1); sleep 600 & echo $!; wait"
    model = rc.ExternalModel(["sh", "-c", script], "{{R}} {{S}}", scratch=tmp_path, timeout=2)
    with pytest.raises(rc.ModelError, match="timed out"):
        rc.analyze(resistance_and_load(model), "form")
    children = [int(line) for line in next(tmp_path.glob("*/stdout.txt")).read_text().split()]
    assert children and soon(lambda: not any(map(alive, children)))


CALLER = """
import sys
import relcore as rc

model = rc.ExternalModel(["sh", "-c", "sleep 600 & sleep 0.5; touch started; wait"], "{{R}}", scratch=sys.argv[1])
rc.analyze(rc.Problem({"R": rc.Normal(mean=1, std=1)}, {"g": model}), "mc", samples=4, workers=int(sys.argv[2]))
"""
# Every Python process runs this first. Windows has no process groups, and the id of a parent never changes there.
AS_ON_WINDOWS = "import os; del os.killpg; os.getppid = lambda parent=os.getppid(): parent"


@pytest.mark.parametrize(("ending", "workers"), [(signal.SIGKILL, 1), (signal.SIGTERM, 2)])
@pytest.mark.parametrize("start", ["", AS_ON_WINDOWS])
@pytest.mark.slow_if(when=lambda start: start)
def test_no_process_outlives_python(tmp_path, monkeypatch, ending, workers, start):
    (tmp_path / "sitecustomize.py").write_text(start)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with subprocess.Popen([sys.executable, "-c", CALLER, tmp_path, str(workers)], stderr=subprocess.DEVNULL) as caller:
        started = soon(lambda: list(tmp_path.glob("*/started")))
        children = [child.pid for child in psutil.Process(caller.pid).children(recursive=True)]
        caller.send_signal(ending)
    assert started and soon(lambda: not any(map(alive, children)))


@pytest.mark.parametrize(
    ("saved", "written"),
    [
        (b"** H\xf6he \x81\r\n{{R:.1f}}\r\n{{H\xf6he:d}}\n", b"** H\xf6he \x81\r\n250.0\r\n3\n"),
        (b"\xef\xbb\xbf*NODE \xc2\xb5\r{{R:.1f}}", b"*NODE \xc2\xb5\r250.0"),
        (b"\xef\xbb\xbf\xb5 {{R:.1f}}", b"\xb5 250.0"),
        ("荷重 {{R:.1f}}".encode("shift_jis"), "荷重 250.0".encode("shift_jis")),
        ("*NODE\r\n{{R:.1f}}".encode("utf-16"), b"*NODE\r\n250.0"),
    ],
)
def test_a_templates_bytes_reach_the_solver_but_for_the_mark(tmp_path, saved, written):
    (tmp_path / "deck").write_bytes(saved)
    seen = []
    model = rc.ExternalModel(
        ["true"], tmp_path / "deck", read=lambda at: seen.append((at / "input.txt").read_bytes()) or 1
    )
    rc.analyze(
        rc.Problem({"R": rc.Normal(mean=250, std=0)}, {"g": model}, constants={"Höhe": 3}), store=tmp_path / "runs"
    )
    assert seen == [written]


def templated(template, **fields):
    variables = {
        "I": rc.Lognormal(mean=2e-6, cov=0.1),
        "far": rc.Normal(mean=1e6, std=2),
        "skew": rc.Lognormal(mean=1, cov=2),
        "x": rc.Normal(mean=0, std=1, size=2),
    }
    model = rc.ExternalModel(["awk", "{print $1 - 1.6e-6}", "input.txt"], template)
    return rc.Problem(variables, {"g": model}, constants={"c": 0.0024, "L": 4.5}, definitions={"W": "I/2"}, **fields)


@pytest.mark.parametrize("placeholder", ["I:10.6f", "I:f", "I:.1e", "W:.7f", "far:g", "skew:.2f", "x[1]:.1f", "c:.3f"])
def test_a_format_that_loses_digits_is_found(placeholder):
    assert list(lost_digits(templated("{{L}} {{%s}}" % placeholder)._snapshot())) == ["{{%s}}" % placeholder]  # noqa: UP031


def test_formats_that_keep_enough_pass():
    template = "{{I}} {{I:12.5e}} {{I:.4g}} {{far:*>14,.2f}} {{skew:.4f}} {{x:8.3f}} {{c:.4f}} {{L:.1f}} {{L:8}}"
    assert not lost_digits(templated(template)._snapshot())


@pytest.mark.filterwarnings("ignore:The template's format")
def test_an_estimate_from_lost_digits_is_not_ok_and_never_met():
    estimate = rc.analyze(templated("{{I:.7f}}", target_beta=1), "form", starts=1)["g"]
    assert estimate.status != "ok" and "loses digits" in str(estimate) and ": met" not in str(estimate)


def test_lost_digits_are_told_of_before_the_first_run_and_the_advice_works():
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="I:10.6f}} loses digits"):
        warnings.simplefilter("error")
        rc.distribution(templated("{{I:10.6f}}"), progress=pytest.fail)
    variance = math.log1p(0.1**2)
    beta = (math.log(2 / 1.6) - variance / 2) / math.sqrt(variance)
    assert rc.analyze(templated("{{I:12.5e}}"), "form", starts=1)["g"].beta == pytest.approx(beta, abs=2e-3)


def test_a_command_string_is_refused_since_there_is_no_shell():
    with pytest.raises(rc.ProblemError, match="no shell"):
        rc.ExternalModel("solver input.txt", "{{R}}")


def test_the_real_solver_example_against_the_slope_deflection_formula(monkeypatch):
    pytest.importorskip("Pynite")
    monkeypatch.syspath_prepend(EXAMPLES)
    from portal_frame import sway

    variables = {"H": rc.Gumbel(mean=40e3, cov=0.25), "E": rc.Lognormal(mean=210e9, cov=0.05)}
    by_hand = rc.Problem(
        variables,
        {"g": "0.016 - H*4^3/(24*E*Ic) * (6*k + 4)/(6*k + 1)"},
        constants={"Ic": 1.1e-4, "Ib": 1.6e-4},
        definitions={"k": "(Ib/6)/(Ic/4)"},
    )
    solved = by_hand.replace(model=rc.PythonModel(sway, ["sway"], vectorized=False), limit_states={"g": "0.016 - sway"})
    assert_agrees(rc.analyze(solved, "kriging")["g"], rc.analyze(by_hand, target_cov=0.005)["g"].pf, 0.01)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_with_plain_placeholders_against_the_closed_form(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from calculix_bar import problem

    # The logarithm of P·L/(E·A) is normal.
    load, modulus, area = (math.log1p(cov**2) for cov in (0.2, 0.05, 0.05))
    centre = math.log(2000 * 2 / (210e9 * 1.2e-5)) - (load - modulus - area) / 2
    beta = (math.log(0.003) - centre) / math.sqrt(load + modulus + area)
    assert_agrees(rc.analyze(problem, "kriging")["stretching"], stats.norm.sf(beta))
    estimate = rc.analyze(problem, "form", starts=2)["stretching"]
    assert estimate.beta == pytest.approx(beta, abs=2e-3)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_reads_a_deck_from_notepad(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(EXAMPLES)
    from calculix_bar import DECK, problem, read_stretch

    (tmp_path / "deck").write_text(DECK + "** Höhe\n", encoding="utf-8-sig", newline="\r\n")
    model = rc.ExternalModel(["ccx", "tie"], tmp_path / "deck", ["stretch"], input_name="tie.inp", read=read_stretch)
    rc.analyze(problem.replace(model=model), "mc", samples=2, store=tmp_path / "runs")
    run = rc.read_store(tmp_path / "runs").iloc[0]
    assert run.stretch == pytest.approx(run.P * 2 / (run.E * run.A), rel=1e-5)
