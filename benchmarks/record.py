"""python -m benchmarks.record FILE [WORD ...]: hold every study to what it gave before a change of structure.

The first run writes FILE, with the figures, calls, JSON, frame and table of each study on each problem. A later run
lists all that differs from it, to the last bit. Words choose the rows whose names hold one of them.

It uses public names only, so it can record an older checkout. Last bits depend on the machine, so no record is kept.
"""

from __future__ import annotations

import contextlib
import difflib
import functools
import hashlib
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import relcore as rc

Row = tuple[str, Callable[[], Any]]

_CALLS = 20_000  # for each of the methods that would otherwise take long
_PLOTTED = ("analyze", "analyze mc", "rank", "optimize", "most_probable_point", "sweep", "fragility")
_PLOT_KINDS = (None, "weights", "limit_states", "densities", "swarm")
_MEASUREMENTS = [31.2, 35.8, 38.1, 33.4, 41.0, 36.6, 29.9, 34.7]


def with_features() -> dict[str, rc.Problem]:
    """What the catalogue lacks: survival, evidence on several variables, several loads, masses and functions."""
    strength = rc.Lognormal(mean=300, cov=0.1)
    weight = rc.Normal(mean=40, std=6)
    yearly = rc.Gumbel(mean=100, std=20, every=1)
    base = rc.Problem(
        {"R": strength, "G": weight, "Q": rc.Gumbel(mean=130, std=22)},
        {"g": "k*R - G - Q"},
        constants={"k": 1},
        target_beta=3,
        design={"minimize": "k", "bounds": {"k": (0.5, 2)}},
    )
    lasting = base.replace(variables={"R": strength, "G": weight, "Q": yearly}, period=20)
    gauge = rc.Observation("R - G", measured=255, cov=0.05)
    return {
        "largest pulse": lasting,
        "survived": lasting.replace(observations={"so far": {"survived": 8}}),
        "two loads": lasting.replace(variables={"R": strength, "G": weight.replace(every=5), "Q": yearly}),
        "decay": lasting.replace(
            definitions={"left": "R*(1 - 0.004*t)"},
            limit_states={"g": "k*left - G - Q"},
            observations={"test": rc.Observation("left - G > 200", t=5)},
        ),
        "proof load": base.replace(observations={"test": "R - G > 220", "core": {"formula": "R > 240"}}),
        "measured": base.replace(observations={"gauge": gauge}),
        "discrete": base.replace(variables={**base.variables, "G": rc.Poisson(mean=40)}),
        "dependent": base.replace(variables={**base.variables, "Q": rc.Gumbel(mean="3*G", cov=0.15)}),
        "function": base.replace(limit_states={"g": lambda k, R, G, Q: k * R - G - Q}),
        "function in time": lasting.replace(limit_states={"g": lambda k, R, G, Q, t: k * R * (1 - t / 250) - G - Q}),
    }


def studies(problem: rc.Problem, with_kriging: bool) -> Iterator[Row]:
    name = next(iter(problem.variables))
    state = list(problem.targets)[-1]
    one = {"limit_state": state}

    def what_if() -> rc.Result:
        variable = problem.variables[name]
        return rc.what_if(rc.analyze(problem), {name: rc.Normal(mean=variable.mean, std=0.9 * variable.std)})

    yield "analyze", lambda: rc.analyze(problem)
    for method in rc.METHODS.keys() - {"auto"} - (set() if with_kriging else {"kriging"}):
        yield f"analyze {method}", functools.partial(rc.analyze, problem, method, max_calls=_CALLS)
    yield "compare", lambda: rc.compare(problem, ["auto", "form", "mc"], max_calls=_CALLS, **one)
    yield "repeat", lambda: rc.repeat(problem, ["mc", "rwmc"], 2, max_calls=_CALLS, **one)
    yield "sweep_magnification", lambda: rc.sweep_magnification(problem, samples=500, **one)
    yield "rank", lambda: rc.rank(problem, state)
    yield "rank rough", lambda: rc.rank(problem, state, rough=True)
    yield "omit", lambda: rc.omit(problem, [name], state)
    yield "most_probable_point", lambda: rc.most_probable_point(problem, state, iterations=20)
    yield "what_if", what_if
    yield "sweep", lambda: rc.sweep(problem, name, values=[0.9 * problem.variables[name].mean], **one)
    yield "sweep_all", lambda: rc.sweep_all(problem, "std", [0.8], steepest=2, rough=True, **one)
    yield "solve_for", lambda: rc.solve_for(problem, name, target_beta=3, target_cov=0.03, **one)
    yield "fit", lambda: rc.fit(_MEASUREMENTS, problem, name, families="normal", target_cov=0.1, **one)
    yield "fragility", lambda: rc.fragility(problem, name, max_calls=3 * _CALLS, **one)
    yield "distribution", lambda: rc.distribution(problem, next(iter(problem.limit_states)), samples=1024, tail=1e-3)
    yield "distribution of a variable", lambda: rc.distribution(problem, name, samples=256, tail=0.1)
    yield "service_life", lambda: rc.service_life(problem, state, target_cov=0.05)
    yield "combine_loads", lambda: rc.combine_loads(problem, state, target_cov=0.05)
    yield "updating", lambda: rc.updating(problem, state)
    yield "calibrate", lambda: rc.calibrate(problem, **one)
    yield "optimize", lambda: rc.optimize(problem)
    if problem.design and not problem.model:
        for method in ("wsdm", "ria", "pma", "sla", "sora"):
            yield f"optimize {method}", functools.partial(rc.optimize, problem, method, max_calls=5 * _CALLS)
        yield "cost_curve", lambda: rc.cost_curve(problem, [2, 2.5], rough=True)
    if with_kriging:
        yield "rank kriging", lambda: rc.rank(problem, state, method="kriging", max_calls=40)
        yield "sweep kriging", lambda: rc.sweep(problem, name, "cov", [0.08], method="kriging", max_calls=40, **one)
        yield "optimize kriging", lambda: rc.optimize(problem, "kriging", max_calls=40)


def rows() -> Iterator[Row]:
    own = with_features()
    for title, problem in ({name: rc.load(name) for name in rc.catalogue()} | own).items():
        with_kriging = title in (*own, "cantilever", "corroding-bridge", "four-branch") and title != "function in time"
        for study, call in sorted(studies(problem, with_kriging), key=lambda row: row[0]):
            yield f"{title}: {study}", call


def _digest(content: Any) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def _plots(result: Any) -> Iterator[str]:
    for kind in _PLOT_KINDS:
        with contextlib.suppress(rc.ProblemError), np.printoptions(threshold=sys.maxsize, precision=17):
            layers = result.plot(kind).traverse(lambda layer: layer, lambda layer: hasattr(layer, "columns"))
            yield f"plot {kind}: {_digest([layer.columns() for layer in layers])}"


def lines_of(name: str, call: Callable[[], Any]) -> list[str]:
    try:
        result = call()
    except rc.ProblemError as error:
        return [f"refused: {error}"]
    except Exception as error:
        return [f"crashed: {error!r}"]
    lines = [*str(result).splitlines(), f"html: {_digest(result._repr_html_())}"]
    if hasattr(result, "to_dict"):
        frame = result.to_frame()
        lines += json.dumps(result.to_dict(), indent=1, ensure_ascii=False).splitlines()
        lines += [*frame.to_csv().splitlines(), str(frame.dtypes.tolist())]
    else:
        lines.append(repr(result.x))
    return [*lines, *_plots(result)] if name.endswith(tuple(f": {study}" for study in _PLOTTED)) else lines


def main(file: str, *words: str) -> int:
    path = Path(file)
    chosen = [(name, call) for name, call in rows() if not words or any(word in name for word in words)]
    if not path.exists():
        path.write_text(json.dumps({name: lines_of(name, call) for name, call in chosen}), "utf-8")
        return 0
    before = json.loads(path.read_text("utf-8"))
    differing = 0
    for name, call in chosen:
        if changes := list(difflib.unified_diff(before.get(name, []), lines_of(name, call), n=0, lineterm="")):
            differing += 1
            print(name, *(line for line in changes[2:] if not line.startswith("@@")), sep="\n  ", flush=True)
    print(f"{differing} of {len(chosen)} differ.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
