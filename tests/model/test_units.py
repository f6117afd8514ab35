import pytest

import relcore as rc
from relcore.cli import main
from relcore.units import unit_in

KIP = 4448.2216


def problem_of(formula, units, **fields):
    """`units` is such as "R kN, S MN"; a name alone has none."""
    pairs = [entry.strip().partition(" ") for entry in units.split(",")]
    variables = {name: rc.Normal(mean=10, std=1, unit=unit) for name, _, unit in pairs}
    return rc.Problem(variables, {"g": formula}, **fields)


@pytest.mark.parametrize(
    ("spellings", "size", "dimension"),
    [
        ("kNm|kN·m|kN-m|kN m|kN.m|kN*m|KNm|[kNm]|m·kN", 1e3, (1, 1, 0, 0)),
        ("Nm|N-m|kNmm|J", 1, (1, 1, 0, 0)),
        ("MPa|N/mm2|N/mm²|N/mm^2|N/mm**2|N mm-2|Nmm⁻²|MN/m2|Mpa|N/mm/mm|N/(mm·mm)", 1e6, (1, -2, 0, 0)),
        ("kNm2|kN·m²|kN-m2", 1e3, (1, 2, 0, 0)),
        ("kN/m3|kN/m³", 1e3, (1, -3, 0, 0)),
        ("kip-ft|ft-kips|kip·ft|kipft", KIP * 0.3048, (1, 1, 0, 0)),
        ("ksi|kip/in2", 6.894757e6, (1, -2, 0, 0)),
        ("psf|lb/ft²", 47.88026, (1, -2, 0, 0)),
        ("MPa√m|MPa·m^0.5", 1e6, (1, -1.5, 0, 0)),
        ("1/year|/yr|years-1", 1 / 31_557_600, (0, 0, -1, 0)),
        ("-|[-]|1|m/m|rad", 1, (0, 0, 0, 0)),
        ("kilonewtons|Kilonewton", 1e3, (1, 0, 0, 0)),
        ("%|cm/m", 0.01, (0, 0, 0, 0)),
    ],
)
def test_units_are_read_as_engineers_write_them(spellings, size, dimension):
    for text in spellings.split("|"):
        assert (unit_in(text).size, unit_in(text).dimension) == (pytest.approx(size, rel=1e-6), dimension), text


@pytest.mark.parametrize(
    "text", ["", "a", "kt", "g", "ton", "ms-1", "mPa", "K", "kN/m·s", "10³ mm3", "m NAP", "€", "/"]
)
def test_what_could_mean_two_things_is_no_unit(text):
    assert unit_in(text) is None


@pytest.mark.parametrize(
    ("formula", "units"),
    [
        ("R - S", "R kN, S MN"),
        ("R - S", "R kNm, S kN"),
        ("R - S", "R kip, S lb"),
        ("R - S", "R kN, S kg"),
        ("R - S", "R %, S -"),
        ("W*fy - M", "W mm³, fy MPa, M kNm"),
        ("Z*Fy - M", "Z in3, Fy ksi, M kip-ft"),
        ("R - 1.5*G - X - 20 - S", "R kN, G kN, X, S N"),
        ("pi^2*E*I/L^2 - P", "E GPa, I cm4, L m, P kN"),
        ("k*R - S", "k -, R kN, S MN"),
        ("(1 - 0.002*x)*R - S", "x, R kN, S MN"),
        ("R - sqrt(X^2 + Y^2)", "R N, X kN, Y kN"),
        ("K - s*sqrt(pi*a)", "K MPa√m, s MPa, a mm"),
        ("c + s*tan(phi) - tau", "c kPa, s MPa, phi rad, tau kPa"),
        ("p - rho*a*h", "p kPa, rho kg/m3, a m/s2, h m"),
        ("R/S - 1", "R kN, S MN"),
        ("1 - M/(W*fy)", "W mm³, fy MPa, M kNm"),
        ("min(A, B) - S", "A kN, B MN, S"),
        ("R - 2*MAX(A; B)", "R, A kN, B MN"),
        ("where(x > 0, A, B) - 5", "x, A kN, B N"),
        ("where(a > b, 1, 2)*R", "a mm, b m, R"),
        ("min(R - S, 3 - d)", "R kN, S MN, d mm"),
        ("R*exp(-0.002*x) - S", "x, R kN, S MN"),
        ("0.9*R - 1.35*S", "R kN, S MN"),
        ("b*h^2/6*f - q*L^2/8", "b mm, h mm, f MPa, q kN/m, L m"),
        ("limit - 5*q*L^4/(384*E*I)", "limit mm, q kN/m, L m, E MPa, I mm4"),
        ("a - b", "a millimetres, b Meters"),
    ],
)
def test_unlike_terms_are_warned_of(formula, units):
    (warning,) = problem_of(formula, units).warnings
    assert warning.code == "suspect_input"
    assert warning.startswith("limit_states.g: ")


@pytest.mark.parametrize(
    ("formula", "units"),
    [
        ("R - S", "R MPa, S N/mm²"),
        ("R - S", "R kN/m, S N/mm"),
        ("R - S", "R kN, S"),
        ("R - S", "R kt, S m/s"),
        ("R - S", "R t, S tf"),
        ("R - 1000*S", "R kN, S MN"),
        ("W*fy/1e6 - M", "W mm³, fy MPa, M kNm"),
        ("W*fy*10^-6 - M", "W mm³, fy MPa, M kNm"),
        ("W*fy - M", "W mm³, fy MPa, M Nmm"),
        ("A*fy - P", "A in2, fy ksi, P kips"),
        ("A*f - P", "A cm2, f kg/cm2, P kgf"),
        ("R - m*a", "R kN, m t, a m/s2"),
        ("k*R - S", "k, R kN, S MN"),
        ("R - where(x > 0, 1000, 1)*S", "x, R kN, S MN"),
        ("M - 1*P", "M kNm, P kN"),
        ("(1 + a)*P - M", "a, P kN, M kNm"),
        ("R*(1 - p/100) - S", "R kN, p %, S kN"),
        ("1 - d/h", "d mm, h m"),
        ("1 - S/R", "S MPa, R N/mm2"),
        ("d - L*theta", "d mm, L m, theta mrad"),
        ("k*sqrt(fc)*b*d - V", "k -, fc MPa, b mm, d mm, V N"),
        ("V^(1/3) - a", "V m3, a m"),
        ("exp(x) - S", "x -, S kN"),
        ("a^n - S", "a m, n -, S kN"),
        ("a^400 - S", "a mm, S kN"),
        ("min(R - S, limit - sag)", "R kN, S kN, limit mm, sag mm"),
        ("-2*max(S - R, where(R > S, sag - limit, S - R))", "R kN, S kN, limit mm, sag mm"),
        ("where(min(R - S, limit - sag) > 0, 1, -1)", "R kN, S kN, limit mm, sag mm"),
        ("where(and(R > S, limit > sag), R, S)", "R kN, S kN, limit mm, sag mm"),
        ("pi*R - S", "pi, R kN, S MN"),
        ("M - 1.5*w*L^2", "M kip-in, w klf, L ft"),
        ("limit - 22.5*w*L^4/(E*I)", "limit in, w klf, L ft, E ksi, I in4"),
        ("limit - (1 + 0.02*x)", "limit %, x"),
        ("phi - max(1, 0.5*theta)", "phi °, theta °"),
        ("4*L - sag", "L m, sag mm"),
        ("0.3*fck^(2/3) - s", "fck MPa, s MPa"),
        ("1000*a - b/1000", "a m, b μm"),
        ("K*S^-3 - N", "K -, S MPa, N -"),
        ("1e308*R*1e308 - 0*S", "R kN, S MN"),
    ],
)
def test_a_formula_that_may_be_right_is_not(formula, units):
    assert problem_of(formula, units).warnings == ()


@pytest.mark.parametrize(
    ("place", "fields"),
    [
        ("definitions.load", {"definitions": {"load": "S + Q"}}),
        ("limit_states.g", {"definitions": {"load": "abs(S)"}, "limit_states": {"g": "R - load"}}),
        ("observations.test", {"observations": {"test": "R > S"}}),
        ("observations.test", {"observations": {"test": rc.Observation("max(R, S)", measured=20, std=1)}}),
        ("observations.test", {"observations": {"test": rc.Observation("R + S", measured=20, std=1)}}),
        ("design.minimize", {"design": {"minimize": "max(R, S)", "bounds": {"R": [5, 20]}}}),
    ],
)
def test_every_kind_of_formula_is_checked(place, fields):
    (warning,) = problem_of("R - Q", "R kN, Q kN, S MN").replace(**fields).warnings
    assert warning.startswith(f"{place}: ")


@pytest.mark.parametrize(
    ("variable", "formula", "place"),
    [
        (rc.Normal(mean="R + S", std=1), "X", "variables.X: mean"),
        (rc.Normal(mean="S", std=1, unit="kN"), "X", "variables.X: mean"),
        (rc.Normal(mean=1, std=1, size=3, unit="N"), "R - sum(X)", "limit_states.g"),
        (rc.Normal(mean=1, std=1, size=3, unit="N"), "R - X[1]", "limit_states.g"),
        (rc.Normal(characteristic=1, bias=1, std=1, unit="N"), "R - char(X)", "limit_states.g"),
    ],
)
def test_parameters_vectors_and_characteristic_values_have_units(variable, formula, place):
    problem = problem_of("R", "R kN, S MN")
    (warning,) = problem.replace(variables=problem.variables | {"X": variable}, limit_states={"g": formula}).warnings
    assert warning.startswith(f"{place}: ")


@pytest.mark.parametrize(
    ("factor", "units", "is_warned"),
    [
        (1.356, "R kNm, S kip-ft", False),
        (0.613, "R Pa, S m2/s2", False),
        (1000, "R kN, S MN", False),
        (0, "R kN, S kN", False),
        (1.5, "R kN, S MN", True),
        (1.1, "R kNm, S kN", True),
    ],
)
def test_a_constant_without_dimension_may_be_the_conversion(factor, units, is_warned):
    assert bool(problem_of("R - k*S", units, constants={"k": rc.Constant(factor, unit="-")}).warnings) == is_warned


def test_margins_in_their_own_units_may_meet_through_definitions():
    definitions = {"strength": "R - S", "stiffness": "limit - sag", "worst": "min(strength, stiffness)"}
    assert not problem_of("worst", "R kN, S kN, limit mm, sag mm", definitions=definitions).warnings


def test_the_advice_gives_the_factor_and_ends_the_warning():
    problem = problem_of("W*fy - M", "W mm³, fy MPa, M kNm")
    assert problem.warnings == (
        "limit_states.g: the term with W (mm³), fy (MPa) and the term with M (kNm) are in different units, and no "
        "number converts them. Divide the first by 1e+06, and any other term in its unit; or state all in one unit.",
    )
    problem.limit_states["g"].formula = "W*fy/1e+06 - M"
    assert not problem.warnings


def test_the_warning_follows_an_edit_and_reaches_results_files_and_the_terminal(tmp_path, capsys):
    problem = problem_of("R - S", "R kN, S kN")
    problem.variables["S"].unit = "MN"
    assert rc.analyze(problem, "form")["g"].has("suspect_input")
    assert "different units" in str(rc.fit([9, 10, 12, 13, 11], problem, "R", families="normal", method="form"))
    problem.save(tmp_path / "tie.toml")
    with pytest.warns(UserWarning, match="different units"):
        rc.load(tmp_path / "tie.toml")
    main(["run", str(tmp_path / "tie.toml"), "--method", "form"])
    assert "Divide the first by 1000" in "".join(capsys.readouterr())


@pytest.mark.parametrize("name", rc.catalogue())
def test_the_catalogue_is_not_warned(name):
    assert rc.load(name).warnings == ()
