"""From a Problem's fields to its Case, with the checks that concern the problem as a whole."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping

from relcore import limits
from relcore.case.case import Case
from relcore.case.events import events_of
from relcore.case.response import Response, cost_response
from relcore.case.snapshot import Characteristic, Snapshot
from relcore.case.statement import Draw, Statement
from relcore.case.time.timeline import TIME, Timeline, pulse_length, pulses_in
from relcore.errors import ProblemError, at, require, require_known
from relcore.formula import Formula, Step, elements, parse, variable_of
from relcore.model.correlation import Correlation
from relcore.model.cost import Design
from relcore.model.declared import Fields
from relcore.model.dependence import Joint
from relcore.model.dependent import Dependent, Laws
from relcore.model.laws import Fixed
from relcore.model.mismatches import unit_warnings
from relcore.notices import Code, Notice

_LIKE_A_PROBABILITY = 0.06  # no code has a target β this low
_suspect = functools.partial(Notice, Code.SUSPECT_INPUT)


def freeze(given: Fields, target_beta: float | None) -> Case:
    """`given` has the fields of a Problem, each valid in itself."""
    variables = given["variables"]
    has_time = "period" in given and TIME not in own_names(given)
    base = _at_one_moment(given, target_beta, has_time)
    draws = {
        element: Draw(v.maximum_over / v.every if v.maximum_over else 1.0, 1.0 if v.chance is None else v.chance)
        for name, v in variables.items()
        if v.maximum_over or v.chance is not None
        for element in elements(name, v.size)
    }
    if not (draws or given["observations"] or "period" in given):
        return Case.plain(base)
    statement = Statement(
        base=base,
        draws=draws,
        timeline=_timeline(given, base) if "period" in given else None,
        has_time=has_time,
        observations={name: observation._evidence for name, observation in given["observations"].items()},
    )
    _check_observations(given, statement)
    warnings = (*base.warnings, *_warnings_of_period(given, statement))
    return Case.of(dataclasses.replace(statement, base=dataclasses.replace(base, warnings=warnings)))


def _warnings_of_period(given: Fields, statement: Statement) -> Iterator[Notice]:
    timeline = statement.timeline
    if timeline is None:
        return
    if not (statement.timed or any(variable.every for variable in given["variables"].values())):
        own = "" if statement.has_time else f" Here {TIME} is a name of your own, and not the time."
        yield _suspect(
            f"Nothing changes with time, so the period has no effect.{own}", "Give a load its every, or use t."
        )
    if statement.timed and timeline.ends[0] >= min(1, timeline.period) and _oscillates(statement):
        yield Notice(
            Code.ONE_MOMENT,
            f"A formula may oscillate with t, but is looked at only at steps of {timeline.ends[0]:g}.",
            "If it peaks between them, state the period and t in a smaller unit of time.",
        )


def _oscillates(statement: Statement) -> bool:
    """Whether a sine or a cosine is taken of something that changes with t."""
    timed = statement.resting_on([TIME])
    waves = []

    def moves(step: Step, parts: list[bool]) -> bool:
        if step.value in ("sin", "cos") and any(parts):
            waves.append(step)
        return step.value in timed if step.kind == "name" else any(parts)

    for formula in (*statement.definitions().values(), *statement.margins.values()):
        if isinstance(formula, Formula):
            formula.fold(moves)
    return bool(waves)


def own_names(given: Fields) -> set[str]:
    outputs = given["model"].outputs if "model" in given else ()
    return {*given["variables"], *given["constants"], *given["definitions"], *outputs}


def _formulas(given: Fields) -> list[str]:
    parts = [*given["limit_states"].values(), *given["observations"].values()]
    cost = given["design"].minimize if "design" in given else None
    return [f for f in (*given["definitions"].values(), *(part.formula for part in parts), cost) if isinstance(f, str)]


def _at_one_moment(given: Fields, target_beta: float | None, has_time: bool) -> Snapshot:
    variables = given["variables"]
    constants = given["constants"]
    for name in constants.keys() & variables.keys():
        raise ProblemError(f"constants.{name}: this name is also a variable's.")
    count = sum(variable.size or 1 for variable in variables.values())
    require(count <= limits.VARIABLES, f"variables: {count:,} are more than the limit of {limits.VARIABLES:,}.")
    formulas = _formulas(given)
    require(
        sum(map(len, formulas)) <= limits.ALL_FORMULAS_LENGTH,
        f"the formulas pass the limit of {limits.ALL_FORMULAS_LENGTH:,} characters.",
    )
    laws = _laws(given, has_time)
    names = {element: v for name, v in variables.items() for element in elements(name, v.size)}
    with at("correlation"):
        require_known("variable", names, *itertools.chain(*given["correlation"]))
    correlation = Correlation(given["correlation"], {name: v._field for name, v in variables.items() if v._field})
    characteristics = {
        f"char({name})": Characteristic(elements(name, v.size)[0], v.fractile, v.bias)
        for name, v in variables.items()
        if f"char({name})" in laws
    }
    sizes = {name: variable.size for name, variable in variables.items()} | dict.fromkeys(constants)
    if any("char" in formula.lower() for formula in formulas):  # a function of **values would get them too
        sizes |= dict.fromkeys(characteristics)
    if has_time:
        sizes[TIME] = None
    response = _response(given, sizes)
    if "design" in given:
        _check_design(given["design"], sizes.keys() - ({TIME} if has_time else set()), response)
    if "calibration" in given:
        with at("calibration"):
            given["calibration"].check(constants)
    return Snapshot(
        laws=laws,
        correlation=correlation,
        response=response,
        events=events_of(given["limit_states"], given.get("system"), target_beta),
        variables=tuple(names),
        units={name: part.unit for name, part in (names | given.get("labels", {})).items() if part.unit},
        warnings=(*unit_warnings(given), *_warnings(given), *Joint(laws.behind(laws), correlation).warnings),
        characteristics=characteristics,
    )


def _laws(given: Fields, has_time: bool) -> Laws:
    laws = {key: law for name, variable in given["variables"].items() for key, law in variable._laws(name).items()}
    for name, law in laws.items():
        require(
            not (has_time and isinstance(law, Dependent) and TIME in law.names),
            f"variables.{name}: a parameter cannot change with time. Put t in a definition, as in W*(1 + 0.01*t).",
        )
    laws |= {name: Fixed(value) for name, value in given["constants"].items()}
    return Laws(laws | {TIME: Fixed(given["period"])} if has_time else laws)


def _response(given: Fields, sizes: Mapping[str, int | None]) -> Response:
    definitions = {}
    for name, text in given["definitions"].items():
        with at(f"definitions.{name}"):
            definitions[name] = parse(text)
    margins = {
        name: parse(state.formula) if isinstance(state.formula, str) else state.formula
        for name, state in given["limit_states"].items()
    }
    try:
        return Response(sizes, given.get("model"), definitions, margins)
    except ProblemError as error:
        if error.unknown == TIME:
            raise ProblemError(f"{error} If t is the time, give the problem a period.") from None
        raise


def _check_design(design: Design, names: set[str], response: Response) -> None:
    with at("design.bounds"):
        require_known("variable or constant", [name for name in response.sizes if name in names], *design.bounds)
    cost_response(design, response)


def _warnings(given: Fields) -> Iterator[Notice]:
    for name, variable in given["variables"].items():
        yield from (f"variables.{name}: " + warning for warning in variable._warnings)
        if variable.every and "period" not in given:
            cause = f"{name} is drawn anew every {variable.every:g}, but Pf is for one pulse."
            yield _suspect(cause, "Give the problem a period.")
        if variable.every and variable.given.get("sample_size") and given.get("period", 0) > variable.every:
            yield _suspect(
                f"variables.{name}: the doubt from its sample_size is drawn anew with each pulse, though all pulses "
                "share it, so Pf is too high.",
                "For the exact figure, make its parameters variables that are drawn once.",
            )
    targets = {"target_beta": given.get("target_beta")}
    targets |= {f"limit_states.{name}": state.given.get("target_beta") for name, state in given["limit_states"].items()}
    for place, beta in targets.items():
        if beta is not None and 0 < beta < _LIKE_A_PROBABILITY:
            cause = f"{place}: a target β of {beta:g} allows a Pf of nearly 0.5."
            yield _suspect(cause, "If it is a probability, use target_pf.")


def _timeline(given: Fields, base: Snapshot) -> Timeline:
    period = given["period"]
    variables = given["variables"]
    lengths = {name: pulse_length(v.every) for name, v in variables.items() if v.every}
    renewed = {name: every for name, every in lengths.items() if pulses_in(period, every) > 1}
    used = base.laws.behind(base.inputs)
    for child, law in used.items():
        for parent in renewed.keys() & {variable_of(name) for name in getattr(law, "parents", ())}:
            raise ProblemError(
                f"variables.{child}: its parameters use {parent}, which is drawn anew. Write the dependence in a "
                f"definition instead, with the scatter of {child} as a variable that has the same every."
            )
    for (a, b), rho in given["correlation"].items():
        require(
            not rho or renewed.get(a) == renewed.get(b),
            f"correlation of {a} and {b}: pulses are independent of all but those of a load with the same every. "
            "Put what they share in a variable that is drawn once, and use it in the formulas.",
        )
    loads = {name: every for name, every in renewed.items() if name in base.response.inputs}
    for name in loads:
        require(not variables[name].size, f"variables.{name}: a vector cannot be drawn anew. State a load for each.")
    # Of loads with the same pulses, the one with the most scatter goes last, where it is integrated exactly.
    order = sorted(loads, key=lambda name: (-loads[name], base.laws[name].std))
    return Timeline(period, tuple((name, loads[name]) for name in order))


def _check_observations(given: Fields, statement: Statement) -> None:
    timeline = statement.timeline
    renewed = [name for name, variable in given["variables"].items() if variable.every]
    sizes = statement.base.response.sizes
    for name, observation in given["observations"].items():
        with at(f"observations.{name}"):
            if observation.survived:
                _check_survival(observation.survived, timeline)
                continue
            formula = parse(observation.formula)  # as it was written, so that an error names the user's own column
            require(not formula.size_in(sizes), "it gives a vector. Use sum, min, max or an element.")
            require(
                observation.t is None or statement.has_time,
                "t is the time only in a problem that has a period, and no t of its own.",
            )
            for load in renewed:
                require(
                    not statement.uses(formula, statement.resting_on([load])),
                    f"{load} is drawn anew, so what was seen was an earlier draw. State that as a variable of its own, "
                    "or say that nothing has failed so far, as in { survived = 20 }.",
                )


def _check_survival(time: float, timeline: Timeline | None) -> None:
    if timeline is None:
        raise ProblemError("survived is a time within the period. Give the problem a period.")
    require(time < timeline.period, f"the period ({timeline.period:g}) counts from 0, and must go on past {time:g}.")
    nearest = timeline.ends[max(timeline.steps_until(time), 1) - 1]
    require(timeline.ends_a_step(time), f"survived must be a time at which a step ends, such as {nearest:g}.")
