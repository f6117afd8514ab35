"""Measurements in one unit, for a variable in another."""

import json

import pytest

import relcore as rc
from relcore.cli import main

VALUES = [280, 335, 301, 296, 318, 309]
TABLE = "\n".join(["R (kN)", *map(str, VALUES)])


@pytest.mark.parametrize(("unit", "factor"), [("MN", 1e-3), ("kip", 0.224809), ("kN", 1), ("", 1)])
def test_a_record_converts_its_values(unit, factor):
    record = rc.read_table(TABLE).in_unit(unit)
    assert record.values == pytest.approx([factor * value for value in VALUES], rel=1e-5)
    assert record.columns[0].least == record.values.min()
    assert not record.warnings and bool(record.notes) == (factor != 1)


@pytest.mark.parametrize("unit", ["MPa", "widgets"])
def test_a_unit_that_does_not_convert_is_warned_of(unit):
    record = rc.read_table(TABLE).in_unit(unit)
    assert record.values.tolist() == VALUES
    assert f"in kN, and were not converted to {unit}" in record.warnings[0]


def test_the_command_fits_in_the_variables_unit(tmp_path, capsys):
    variables = {"R": rc.Lognormal(mean=0.3, cov=0.1, unit="MN"), "S": rc.Normal(mean=0.2, std=0.03, unit="MN")}
    rc.Problem(variables, {"g": "R - S"}).save(tmp_path / "tie.toml")
    (tmp_path / "tests.csv").write_text(TABLE)
    flags = ["--problem", str(tmp_path / "tie.toml"), "--variable", "R", "--family", "normal", "--json"]
    main(["fit", str(tmp_path / "tests.csv"), *flags])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["candidates"][0]["mean"] == pytest.approx(0.3065)
    assert "converted to MN" in printed.err
