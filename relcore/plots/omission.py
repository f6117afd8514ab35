"""The error in β from treating variables as constants: three predictions against a new analysis."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import holoviews as hv
import numpy as np

from relcore.errors import require
from relcore.formatting import index, percent
from relcore.formula import variable_of
from relcore.plots.kinds import plot_of
from relcore.plots.theme import GREEN, INK, ORANGE, PINK, SKY, Axes, Axis, shortened
from relcore.studies.ranking.importance import Ranking
from relcore.studies.ranking.omission import OmissionStudy

_PREDICTORS = {
    "omission_predicted": ("from α", INK, "circle"),
    "omission_predicted_by_density": ("from the density factor", ORANGE, "triangle"),
    "sigma_factor": ("σ-based factor", PINK, "diamond"),
}
_UNDECIDED = "could not tell"
_NEGLIGIBLE = 0.1  # of the tolerance
_FEWEST_ROWS = 3
_MOST_ROWS = 10
_NO_EFFECT = 1e-5  # smaller errors are rounding, and have no place on a logarithmic axis
_CUT_OFF = 1.0  # a bar stops where β has doubled


class _Row(NamedTuple):
    name: str
    exact: float
    predictions: list[float]  # in the order of _PREDICTORS
    words: str

    @property
    def size(self) -> float:
        """The exact error, or where that is not known, the first prediction that is."""
        return next((abs(value) for value in (self.exact, *self.predictions) if not math.isnan(value)), 0.0)


@plot_of(Ranking, "omission")
def of_ranking(ranking: Ranking, together: OmissionStudy | None = None) -> hv.Overlay:
    """A bar for each variable, largest first. `together`, from `omit`, adds a row for several fixed at once."""
    require(isinstance(together, OmissionStudy | None), "together must be the result of rc.omit.")
    undecided = {name for name in ranking.variables if variable_of(name) in ranking.undecided}
    rows = []
    for name, row in ranking.variables.items():
        words = _change(row["beta_before"], row["beta_fixed"], row["omission_exact"], name in undecided)
        rows.append(_Row(name, row["omission_exact"], [row[key] for key in _PREDICTORS], words))
    rows.sort(key=lambda row: (-row.size, row.name not in undecided))
    telling = sum(row.name in undecided or row.size >= _NEGLIGIBLE * ranking.tolerance for row in rows)
    kept = int(np.clip(telling, _FEWEST_ROWS, _MOST_ROWS))
    if len(rows) > kept + 1:
        largest = rows[kept]
        unknown = sum(row.name in undecided for row in rows[kept:])
        words = f"{_UNDECIDED} for {unknown}" if unknown else f"each {percent(largest.size)} or less"
        rows[kept:] = [largest._replace(name=f"{len(rows) - kept} others", words=words)]
    if together and together.names:
        rows.insert(0, _row_of_study(together))
    return _omission(ranking.limit_state, rows, ranking.tolerance)


@plot_of(OmissionStudy, "omission")
def of_study(study: OmissionStudy) -> hv.Overlay:
    """One bar, for the variables fixed together."""
    return _omission(study.limit_state, [_row_of_study(study)], study.tolerance)


def _row_of_study(study: OmissionStudy) -> _Row:
    words = _change(study.beta, study.beta_fixed, study.error, study.undecided)
    name = ", ".join(study.names) + (" together" if len(study.names) > 1 else "")
    return _Row(name, study.error, [study.predicted, math.nan, study.sigma_factor], words)


def _change(before: float, after: float, error: float, undecided: bool) -> str:
    if math.isnan(after):
        return _UNDECIDED if undecided else ""
    change = "nothing can fail then" if after == math.inf else percent(error)
    return f"β {index(before)} → {index(after)}: {change}{f', {_UNDECIDED}' if undecided else ''}"


def _omission(limit_state: str, rows: list[_Row], tolerance: float) -> hv.Overlay:
    exact = 100 * np.clip([row.exact for row in rows], -_CUT_OFF, _CUT_OFF)
    predictions = 100 * np.clip([row.predictions for row in rows], -_CUT_OFF, _CUT_OFF)
    limit = 100 * tolerance
    cut = ", cut at 100%" if np.any(np.abs([exact, *predictions.T]) == 100 * _CUT_OFF) else ""
    axes = Axes(
        Axis.around("Change in β", exact, predictions, 0, 1.5 * limit, unit="%", margin=0.03),
        Axis.of_rows([row.name for row in rows], each=50),
    )
    places = -np.arange(len(rows))
    marks = [
        axes.dots(values, places - offset, colour, label=label, marker=marker, size=11 if marker == "diamond" else 8)
        for values, offset, (label, colour, marker) in zip(
            predictions.T, (0.0, 0.12, 0.24), _PREDICTORS.values(), strict=True
        )
    ]
    return axes.figure(
        f"{shortened(limit_state, 24 - len(cut))}: error in β if fixed{cut}",  # short enough for one line
        axes.boxes(-limit, axes.y.low, limit, axes.y.high, GREEN, label="within tolerance", alpha=0.16),
        axes.bars(exact, SKY, label="exact", offset=0.12, thickness=0.44),
        *marks,
        axes.notes(0, places + 0.28, [f" {row.words}" for row in rows]),
    )


@plot_of(Ranking, "sigma_factor")
def against_sigma_factor(ranking: Ranking) -> hv.Overlay:
    """The exact error in β against the σ-based factor. The two are about equal while they are within the tolerance."""
    table = 100 * np.abs([[row["sigma_factor"], row["omission_exact"]] for row in ranking.variables.values()])
    table[(table < 100 * _NO_EFFECT).any(axis=1)] = np.nan
    limit = 100 * ranking.tolerance
    both = Axis.around("", table, limit / 5, 2 * limit, log=True, margin=0.1)
    axes = Axes(
        dataclasses.replace(both, label="σ-based factor", unit="%"),
        dataclasses.replace(both, label="Exact error in β", unit="%"),
    )
    # Variables that lie on one another share a label.
    places: dict[tuple[float, ...], list[str]] = {}
    for name, place in zip(ranking.variables, table, strict=True):
        places.setdefault(tuple(10 ** np.log10(place).round(1)), []).append(name)
    x, y = np.array(list(places)).T
    return axes.figure(
        f"{shortened(ranking.limit_state)}: the σ-based factor as a guess at the error",
        axes.boxes(both.low, both.low, limit, limit, GREEN, label="within tolerance", alpha=0.16),
        axes.line([both.low, both.high], [both.low, both.high], INK, label="equality", width=1, dash="dashed"),
        axes.dots(table[:, 0], table[:, 1], PINK, label="a variable", size=10),
        axes.notes(x, y, [f"{shortened(', '.join(names), 14)}     " for names in places.values()], align="right"),
    )
