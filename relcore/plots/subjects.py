"""What a plot is about: which estimate, and the words for it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from relcore.case.snapshot import Snapshot
from relcore.errors import require_known
from relcore.formatting import short
from relcore.formula import variable_of
from relcore.methods.estimators import METHODS
from relcore.methods.results import Estimate
from relcore.model.limit_state import SYSTEM
from relcore.plots.theme import palette

PF_LABEL = "Failure probability Pf"


def method_colour(method: str) -> str:
    """The same in every plot."""
    return palette(METHODS)[method]


def by_urgency(estimates: Iterable[Estimate]) -> list[Estimate]:
    """First the one that governs, with the least to spare over its target; without targets, the likeliest to fail."""

    def spare(estimate: Estimate) -> tuple[bool, float]:
        beta = math.inf if math.isnan(estimate.beta) else estimate.beta
        return estimate.target_beta is None, beta - (estimate.target_beta or 0)

    return sorted(estimates, key=spare)


def chosen_estimate(estimates: Mapping[str, Estimate], limit_state: str | None) -> Estimate:
    """The one named; by default the system's, or else the governing one."""
    if limit_state is None:
        return estimates[SYSTEM] if SYSTEM in estimates else by_urgency(estimates.values())[0]
    require_known("limit state", estimates, limit_state)
    return estimates[limit_state]


def pf_in_words(estimate: Estimate) -> str:
    """Such as "Pf = 1.2×10⁻³", or "Pf < 3.0×10⁻⁴" where nothing failed."""
    if math.isnan(estimate.pf):
        return "no figure"
    return f"Pf {'' if estimate._bound else '= '}{estimate.as_text()['Pf']}"


def rounded(value: float, digits: int = 4) -> str:
    """Such as 12,000 rather than 1.2e+04."""
    return f"{float(short(value, digits)):,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else short(value, digits)


def unit_of(snapshot: Snapshot, name: str) -> str:
    """Of a constant, a variable or one of its elements."""
    return snapshot.units.get(variable_of(name), "")
