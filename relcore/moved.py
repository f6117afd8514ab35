"""What earlier releases let a program import or unpickle, and where it is now."""

from __future__ import annotations

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import SimpleNamespace
from typing import Any

# Modules that kept their name in another folder, by (old folder, new folder).
_CARRIED = {
    ("model", "case"): "freezing posterior response statement time time.plan time.stepping time.timeline",
    ("model", "formula"): "intervals operations spellings",
    ("model", "solvers"): "external python_model solver_text",
    ("methods.parts", "methods.sampling"): "chains densities exploring",
    ("methods.parts", "methods.search"): "polyhedra surface",
    ("sensitivity", "studies.ranking"): "derivatives factors swarm",
    ("studies", "studies.comparing"): "comparison magnification repeats",
    ("studies", "studies.distribution"): "quantities sobol tails",
    ("studies", "studies.fitting"): "fitters",
    ("studies", "studies.lifetime"): "combination service_life updating",
    ("studies", "studies.ranking"): "by_surrogate derivatives factors fixing landscape omission swarm",
    ("studies", "studies.sweeping"): "fragility reweighting solving sweepers sweeps",
}
# For each module that is gone or has lost names, the modules that hold them now.
_HOMES = {f"{old}.{name}": f"{new}.{name}" for (old, new), names in _CARRIED.items() for name in names.split()} | {
    "design.corrected": "design.local_model",
    "design.registry": "design.optimize",
    "design.wsdm": "design.cloud",
    "evaluation.evaluator": "",
    "evaluation.fingerprint": "",
    "files.sheets": "files.tables.sheets files.tables.numbers files.tables.reading",
    "files.tables.header": "files.tables.headings files.tables.layout files.tables.roles",
    "formatting": "results.base",
    "methods.analyze": "studies.analysis methods.running",
    "methods.comparing": "studies.comparing.comparison studies.comparing.repeats",
    "methods.parts": "",
    "methods.parts.gaussian_process": "methods.surrogate.gaussian_process",
    "methods.parts.judging": "methods.precision",
    "methods.parts.learning": "methods.surrogate.learner methods.sampling.learning",
    "methods.parts.sampling": "methods.sampling.sample",
    "methods.parts.search": "methods.search.local methods.search.planes",
    "methods.parts.surrogate": "methods.surrogate.surrogate methods.surrogate.assessment",
    "methods.registry": "studies.analysis methods.running",
    "methods.sampling.learning": "",
    "model.cost": "case.response",
    "model.dependence": "model.correlation",
    "model.formula": "formula formula.parser formula.operations",
    "model.laws": "model.laws.base model.laws.tails model.laws.adapted",
    "model.limit_state": "case.events",
    "model.problem": "case.response",
    "model.snapshot": "case.snapshot case.events formula",
    "model.time.trends": "case.time.trends formula.trends",
    "model.truss": "catalog.truss",
    "model.unfolding": "case.reduction case.case",
    "plots.calibration": "plots.design",
    "results.frozen": "",
    "sensitivity": "",
    "sensitivity.fitting": "studies.fitting.fits",
    "sensitivity.ranking": "studies.ranking.importance studies.ranking.fixable",
    "sensitivity.reweighting": "studies.sweeping.reweighting",
    "sensitivity.sweeps": "studies.sweeping.sweeps studies.sweeping.sweepers",
    "studies.distribution": "studies.distribution.quantiles",
    "studies.factors": "studies.ranking.factors studies.ranking.fixing",
    "studies.fitting": "studies.fitting.fits",
    "studies.fixing": "studies.ranking.fixing studies.ranking.fixable",
    "studies.ranking": "studies.ranking.importance",
}


class _Retired(SimpleNamespace):
    """Holds the fields of a class that is gone, from when a pickle is read until `restore` has used them."""


_GONE = {
    "design.wsdm.Judge": _Retired,
    "evaluation.evaluator._Tally": _Retired,
    "methods.parts.surrogate._Fit": _Retired,
    "model.laws.TruncatedNormal": _Retired,
    "model.unfolding.Unfolded": _Retired,
    "results.frozen.FrozenDict": dict,
    "results.frozen.FrozenList": list,
}
_RENAMED = {"Learnt": "MixtureFit", "Mixture": "GaussianMixture"}  # and each law's class has since gained "Law"


def _find(old: str, name: str) -> Any:
    if f"{old}.{name}" in _GONE:
        return _GONE[f"{old}.{name}"]
    # `from package import module` asks here first, and must not set off other imports.
    if not name.startswith("__") and not PathFinder.find_spec(name, vars(_module(old)).get("__path__", [])):
        for home in map(_module, [*_HOMES[old].split(), old]):
            for now in (name, _RENAMED.get(name), f"{name}Law"):
                if now in vars(home):
                    return vars(home)[now]
    raise AttributeError(f"module 'relcore.{old}' has no attribute {name!r}")


def _module(name: str) -> Any:
    return importlib.import_module(f"relcore.{name}")


class _Importer:
    """Makes an empty module for each that is gone, and lets it, or one that is still there, find its old names."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("relcore.") or name.removeprefix("relcore.") not in _HOMES:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if not (spec and spec.loader):  # a folder that holds only a stale __pycache__ has no loader
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader_state, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        if loader := module.__spec__.loader_state:
            module.__loader__ = module.__spec__.loader = loader
            loader.exec_module(module)
        module.__getattr__ = functools.partial(_find, module.__name__.removeprefix("relcore."))


def install() -> None:
    sys.meta_path.insert(0, _Importer())


def restore(result: Any, pickled: dict[str, Any]) -> None:
    """Fill in a result from its pickled fields, whichever release wrote them."""
    state = vars(result)
    state.update(pickled)
    if isinstance(state.get("_snapshot"), _Retired):
        state["_case"] = _case(state["_snapshot"])
        state["_snapshot"] = state["_case"].snapshot
    elif "_snapshot" in state:
        state["_snapshot"] = _snapshot(state["_snapshot"])
    if "warnings" in state:
        state["warnings"] = _notices(state["warnings"])
    if hasattr(state.get("_surrogate"), "fits"):  # 0.1's kind, which nothing can sample any more
        state["_surrogate"] = None
    if "candidates" in state and "missing" not in state:  # 0.1's fits
        state.update(missing={}, fractile=0.05)
    if "cloud" in state.get("_details", {}):
        _restore_wsdm(state["_details"])


def _restore_wsdm(details: dict[str, Any]) -> None:
    cloud = vars(details["cloud"])
    if details.pop("judge", None):  # 0.1 drew its points evenly
        cloud.update(snapshot=_snapshot(cloud["snapshot"]), log_density=0 * cloud["x"][:, 0])
    elif "candidates" in details and not hasattr(space := details["candidates"].func.__self__.scatter.space, "case"):
        space.case = _case(space.base)
        space.base = space.case.snapshot
        cloud.update(snapshot=_case(cloud["snapshot"]).snapshot)


def _replace(old: Any, **changes: Any) -> Any:
    import dataclasses  # slower to import than all the rest of `import relcore`

    return dataclasses.replace(old, **changes)


def _notices(warnings: tuple[str, ...]) -> tuple[str, ...]:
    notices = _module("notices")
    return tuple(each if hasattr(each, "code") else notices.Notice(notices.Code.CAVEAT, each) for each in warnings)


def _case(old: Any) -> Any:
    """Reduced afresh from what the user stated, so that nothing else in the pickle need fit today's classes."""
    case = _module("case.case").Case
    if not isinstance(old, _Retired):
        return case.plain(_snapshot(old))
    seen = {
        name: each._replace(formula=_module("formula").parse(each.formula) if each.formula else None)
        for name, each in old.statement.observations.items()
    }
    statement = _replace(old.statement, base=_snapshot(old.statement.base), observations=seen)
    return case.of(statement).only(*old.events)


def _snapshot(old: Any) -> Any:
    was = vars(old.response)
    if "_margins" not in was:
        return _replace(old, warnings=_notices(old.warnings)) if old.warnings else old
    # 0.1 had another kind of response, and plain dicts for the rest.
    margins = {name: margin for name, (margin, _) in zip(was["names"], was["_margins"], strict=True)}
    sizes = {name: size for name, size in was["sizes"].items() if name in old.laws or f"{name}[0]" in old.laws}
    return type(old)(
        laws=_module("model.dependent").Laws({name: _law(law) for name, law in old.laws.items()}),
        correlation=_module("model.correlation").Correlation(old.correlation),
        response=type(old.response)(sizes, was["model"], was["definitions"], margins),
        events=old.events,
        variables=old.variables,
    )


def _law(old: Any) -> Any:
    """Made anew, without the tables that it had cached."""
    laws = _module("model.laws")
    if isinstance(old, _Retired):
        return laws.cut(laws.NormalLaw(old.location, old.scale), old.lower, old.upper)
    return _replace(old, **({"parts": tuple(map(_law, old.parts))} if hasattr(old, "parts") else {}))
