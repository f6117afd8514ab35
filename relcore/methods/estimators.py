"""The estimators by name. A new one is a file in this folder, and a line here."""

from __future__ import annotations

from relcore.methods import auto, ce, form, importance, kriging, mc, rwmc, sorm, subset, wsm
from relcore.methods.base import Method

METHODS: dict[str, type[Method]] = {
    "auto": auto.Auto,
    "mc": mc.MonteCarlo,
    "wsm": wsm.WeightedSimulation,
    "rwmc": rwmc.RandomWeighted,
    "ce": ce.CrossEntropy,
    "form": form.Form,
    "sorm": sorm.Sorm,
    "is": importance.DesignPointSampling,
    "subset": subset.Subset,
    "kriging": kriging.Kriging,
}
