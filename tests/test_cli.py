import contextlib
import io
import json
import os
import re
import shlex
import subprocess
import sys

import pytest

import relcore as rc
from dashboards import cli as app
from relcore import formatting, signs, terminal
from relcore.cli import main
from relcore.phrases import marked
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
    assert re.search(r"g +\d\.\d+×10⁻[²³] +2\.3\d", command("run roof-truss")[1])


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


@pytest.mark.parametrize("text", ["R<=S", "R >= S", "R<S", "R=S", "R==S", "R-S=0", "R - S <= 0"])
def test_a_comparison_is_not_taken_for_a_named_limit_state(command, text):
    code, out, err = command(["import", EXAMPLES / "variables.csv", "--limit-state", text])
    assert (code, out) == (2, "") and "compares two things" in err
    assert "0" in text or ('"g=R - S"' in err and '"g=S - R"' in err)


def test_import_prints_how_the_table_was_read_and_leaves_the_margin_to_write(command):
    _, out, err = command(["import", EXAMPLES / "variables.csv"])
    assert "# g = " in out and rc.loads(out + 'g = "R - S"').variables["S"].std == 130.25
    assert "mean" in err.lower()


def test_advice_is_worded_as_flags(command, tmp_path):
    assert "Raise --samples, or use --method auto" in command("run convex --method mc --samples 50")[1]
    assert "Raise --max-calls" in command("run convex --method subset --max_calls 50")[1]
    (tmp_path / "two.csv").write_text("a,b\n" + "".join(f"{10 + i * i % 7}.5,{20 + i * i % 5}.5\n" for i in range(8)))
    assert "--column" in command(["fit", tmp_path / "two.csv"])[2]
    assert command(["fit", tmp_path / "two.csv", "--column", "b", "--family", "normal"])[0] == 0


def test_help_shows_each_methods_settings(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    for text in (capsys.readouterr().out.replace("-", "_"), rc.analyze.__doc__):
        assert all(option in text for method in rc.METHODS.values() for option in method.options())


def test_a_misspelt_flag_gets_a_suggestion(command):
    assert "Did you mean '--magnification'" in command("run convex --method rwmc --magnificaton 0.5")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("life corroding-bridge", "survival"),
        ("combine corroding-bridge --method form", "Pf"),
        ("update corroding-bridge", "efore"),
        ("calibrate code-calibration --method form", "1.479"),
        ("fragility sea-dike h --values 4 5 --method form", "Pf"),
        ("distribution floor-beam stress --samples 4096 --tail 0.01", "Sobol"),
    ],
)
def test_each_study_has_a_command(command, line, words):
    code, out, err = command(line)
    assert (code, err) == (0, "") and words in out


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp850"])
def test_an_output_that_lacks_signs_gets_plain_ones(monkeypatch, encoding):
    def printed(action):
        monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        monkeypatch.setattr("sys.stderr", stream)
        with contextlib.suppress(SystemExit):
            action()
        stream.seek(0)
        assert "\\" not in (text := stream.read())
        return text

    problem = rc.load("roof-truss")
    result = rc.analyze(problem)
    for action in (lambda: print(result), lambda: main(["run", "roof-truss"])):
        header, row = printed(action).splitlines()[2:4]
        assert re.match(r"g +9\.\d+e-3 +2\.3\d", row) and header.index("beta") == row.index("2.3")
    assert "alpha" in printed(lambda: print(rc.rank(problem), [result["g"]]))
    assert "beta" in printed(lambda: main(["rank", "--help"]))
    assert "Did you mean" in printed(lambda: app.main(["roof-trusβ"]))
    printed(lambda: (main(["list"]), main(["methods"])))


def test_whatever_is_printed_gets_plain_signs():
    code = """
import relcore as rc
problem = rc.load("cantilever")
print(problem.design, rc.LimitState("R - S", target_beta=3), rc.Normal(mean=1, std=1, unit="kΩ"), sep="\\n")
print(("Pf 9.7×10⁻³ ≤ Φ(−β)",))  # as a tuple of warnings
"""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout
    assert all(text in out.decode("cp1252") for text in (" <= ", "beta 3", "[kOmega]", "9.7×10^-3 <= Phi(-beta)"))


@pytest.mark.parametrize(
    ("text", "encoding", "plain"),
    [
        ("below 10⁻³⁰⁸, −∞ < μ ± 2σ", "ascii", "below 1e-308, -inf < mu +/- 2sigma"),
        ("Höhe in m², s⁻¹, Φ(−β)", "cp1252", "Höhe in m², s^-1, Phi(-beta)"),
        ("Höhe 110², xᵢ, 荷", "ascii", "Hohe 110^2, xi, \\u8377"),
    ],
)
def test_plain_signs(text, encoding, plain):
    assert signs.plain(text, encoding) == plain and signs.plain(text, "utf-8") == text


def test_a_full_disk_under_the_output_gives_one_message_and_keeps_the_file(tmp_path):
    line = [sys.executable, "-m", "relcore.cli", "run", "convex", "--method", "form", "--output", tmp_path / "a.json"]
    with open("/dev/full", "w") as full:
        ended = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1) and "No space left" in ended.stderr
    assert strict((tmp_path / "a.json").read_text())["method"] == "form"


def test_advice_is_quoted_for_the_platforms_shell(monkeypatch):
    advice = marked("""`roles={"Engineer's value": "mean", "X": "std"}` `decimal=","` `column="R&D"`""")
    words = terminal.in_flags(["role", "decimal", "column"], {})
    typed = ["--role", "Engineer's value=mean", "--role", "X=std", "--decimal", ",", "--column", "R&D"]
    assert shlex.split(advice.worded(words)) == typed
    monkeypatch.setattr("sys.platform", "win32")
    assert advice.worded(words) == """--role "Engineer's value=mean" --role X=std --decimal "," --column "R&D\""""
    assert terminal.quoted('2" bolts\\') == '"2"" bolts\\\\"'


@pytest.mark.parametrize(
    ("given", "sent", "other"),
    [
        ("https://Lab.example.org/relcore/", "lab.example.org", "lab.example.org:5006"),
        ("https://lab.example.org:443", "lab.example.org", "example.org"),
        ("http://10.0.0.5:5006", "10.0.0.5:5006", "10.0.0.5"),
        ("lab:5006", "lab:5006", "lab:5007"),
        ("*.example.org", "lab.example.org", "lab.example.com"),
    ],
)
def test_an_origin_may_be_a_url(given, sent, other):
    from bokeh.server.util import check_allowlist, create_hosts_allowlist

    allowed = create_hosts_allowlist([app._origin(given)], 5006)
    assert check_allowlist(sent, allowed) and not check_allowlist(other, allowed)


@pytest.mark.parametrize("given", ["", "https://", "lab:port", "lab:99999", "ftp://lab", "[::1]:5006", "a b"])
def test_a_bad_origin_gets_one_message(capsys, given):
    assert app.main(["--allow-origin", given]) == 2 and "--allow-origin" in capsys.readouterr().err
