import json
import re
import subprocess
import sys

import pytest

import relcore as rc
from relcore import formatting
from relcore.cli import main
from tests.support import EXAMPLES


@pytest.fixture
def command(capsys):
    def run(line):
        code = main(line.split() if isinstance(line, str) else [str(word) for word in line])
        return (code, *capsys.readouterr())

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_list_and_methods(command):
    assert all(name in command("list")[1] for name in rc.catalogue())
    assert "--magnification" in command("methods")[1]


def test_run_prints_what_the_library_gives(command):
    printed = strict(command("run convex --method rwmc --samples 2e3 --magnification 0.5 --seed 4 --json")[1])
    assert printed == rc.analyze(rc.load("convex"), "rwmc", samples=2000, magnification=0.5, seed=4).to_dict()
    assert strict(command("run wavy-and-rare --method mc --samples 100 --json")[1])["estimates"]["g2"]["beta"] is None
    assert re.search(r"g +\d\.\d×10⁻³ +2\.3\d", command("run roof-truss")[1])


def test_rank_and_optimize(command, tmp_path):
    ranked = strict(command("rank cantilever --limit-state stress --json")[1])
    keys = {"most_probable_point", "density_factor", "alpha", "sigma_factor", "omission_predicted", "omission_exact"}
    assert ranked["variables"]["R"].keys() >= keys and ranked["variables"]["E"]["alpha"] == 0
    found = strict(command(f"optimize suspension --target-pf 0.005 --json --output {tmp_path}/out.xlsx")[1])
    assert found["feasible"] and found["cost"] == pytest.approx(3.954e6, rel=0.003) and (tmp_path / "out.xlsx").exists()


def test_from_a_table_and_measurements_to_an_answer(command, tmp_path):
    path = tmp_path / "mine.toml"
    importing = ["import", EXAMPLES / "variables.csv", "--limit-state", "g=k*R - S", "--output", path]
    assert command(importing)[0] == 0 and rc.load(path).variables["S"].std == 130.25
    assert "exists already" in command(importing)[2]
    assert "β runs from" in command(["fit", EXAMPLES / "strengths.csv", "--problem", path, "--variable", "R"])[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run roof-trus", "Did you mean 'roof-truss'"),
        ("run missing.toml", "cannot be read"),
        ("run convex --method fom", "Did you mean 'form'"),
        ("run convex --method form --samples 5", "unknown option 'samples'"),
        ("run convex --samples many", "--samples"),
        ("run convex --target-cov 0", "must lie between"),
        ("run convex --seed -1", "whole number"),
        ("run convex --output out.pdf", "file type"),
        ("run convex extra", "not understood"),
        ("rank cantilever", "name one of stress, displacement"),
        ("optimize cantilever --method ria --max-calls 50", "calls ran out"),
        ("optimize convex", "has none"),
        ("", "required"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(command, line, words):
    code, out, err = command(line)
    assert (code, out, err.count("\n")) == (2, "", 1) and words in err


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, relcore, relcore.cli, dashboards, dashboards.cli; relcore.cli._parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "relcore.cli" in loaded and not {"numpy", "scipy", "pandas", "panel", "param"} & set(loaded)


@pytest.mark.parametrize(
    ("pf", "cov", "text"),
    [
        (1.234e-3, 0.05, "1.2×10⁻³"),
        (1.234e-3, 0.005, "1.23×10⁻³"),
        (1.234e-3, 0.6, "1×10⁻³"),
        (9.99e-21, 0.05, "1.0×10⁻²⁰"),
        (0.452, 0.05, "0.45"),
        (0.9996, 0.01, "0.9996"),
    ],
)
def test_pf_has_no_more_digits_than_its_error_allows(pf, cov, text):
    assert formatting.probability(pf, cov) == text
