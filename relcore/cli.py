"""The `relcore` command. Only the command that is asked for declares its flags, so that --help is quick."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import relcore as rc
from relcore import limits
from relcore.errors import ProblemError, require, unknown
from relcore.formatting import text_table
from relcore.phrases import Words, worded
from relcore.terminal import Parser, flag, guarded, in_flags, progress_bar, quoted


def number(text: str) -> float:
    """Whole numbers stay exact, and 1e6 is allowed."""
    return int(text) if text.lstrip("-").isdecimal() else float(text)


# Flags by the name of their option in Python. A command lists those that it takes.
_FLAGS: dict[str, dict[str, Any]] = {
    "json": {"action": "store_true", "help": "print strict JSON"},
    "output": {"metavar": "FILE", "help": "also write a .csv, .xlsx or .json file"},
    "seed": {"type": number, "metavar": "S", "help": "the same seed gives the same result (0)"},
    "max_calls": {"type": number, "metavar": "N", "help": "never run the model more often than this"},
    "workers": {"type": number, "metavar": "N", "help": "run the model in this many processes"},
    "store": {"metavar": "FILE", "help": "keep every model run in this file, and resume from it"},
    "on_error": {"metavar": "WHAT", "help": "stop, retry or failure: what a crashed run leads to (stop)"},
    "limit_state": {"metavar": "NAME", "help": "by default the system, or the only one"},
    "method": {"metavar": "M", "help": "auto, or kriging for an expensive model"},
    "target_beta": {"type": number, "metavar": "B", "help": "in the place of the problem's targets"},
    "target_pf": {"type": number, "metavar": "P", "help": "likewise"},
    "target_cov": {"type": number, "metavar": "C", "help": "the coefficient of variation to reach"},
    "tolerance": {"type": number, "help": "change in β allowed when fixing variables (0.05)"},
    "simulate": {"action": "store_true", "help": "also find omission errors by simulation"},
    "starts": {"type": number, "metavar": "N", "help": "the most starting points of FORM's search (8)"},
    "max_iterations": {"type": number, "metavar": "N", "help": "for each start (100)"},
    "batch": {"type": number, "metavar": "N", "help": "with kriging, the runs of each step"},
    "samples": {"type": number, "metavar": "N", "help": "the points for the body of the distribution"},
    "tail": {"type": number, "metavar": "P", "help": "how far out the tails are followed (1e-9)"},
    "values": {"type": number, "nargs": "+", "metavar": "X", "help": "the variable's values; chosen if left out"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "role": {"action": "append", "metavar": "HEADING=ROLE", "help": "what a column holds, as Nominal=mean"},
    "skip": {"type": int, "nargs": "+", "metavar": "LINE", "help": "leave these lines out"},
    "keep": {"type": int, "nargs": "+", "metavar": "LINE", "help": "use these lines, though they look like a summary"},
    "separator": {"metavar": "MARK", "help": "between cells: a character, tab, space or none"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "where the table leaves it open"},
    "encoding": {"metavar": "NAME", "help": "where it is not found rightly, as cp1250"},
    "column": {"metavar": "NAME", "help": "the column of measurements, or all"},
    "problem": {"metavar": "PROBLEM", "help": "with --variable: show β for each fit"},
    "variable": {"metavar": "NAME", "help": "the variable of the problem that was measured"},
    "family": {"action": "append", "metavar": "NAME", "help": "fit only this family; may be repeated"},
    "fractile": {"type": number, "metavar": "P", "help": "of the characteristic value (0.05)"},
}
_RESULT = ("json", "output", "seed")
_RUN = (*_RESULT, "max_calls", "workers", "store", "on_error")
_TABLE = ("sheet", "role", "skip", "separator", "decimal", "encoding")


class Command(NamedTuple):
    purpose: str
    action: Callable[..., None]
    flags: tuple[str, ...] = ()
    argument: str | None = None  # "problem" or "table"
    methods: str | None = None  # the public table of the methods whose settings are flags too
    study: str = ""  # the public function that it calls


def _list(_: Words) -> None:
    print(text_table(["Name", "Title"], rc.catalogue().items()))


def _methods(_: Words) -> None:
    for command, methods in (("run", rc.METHODS), ("optimize", rc.OPTIMISERS)):
        for name, method in methods.items():
            print(f"{command} --method {name}: {method.title}")
            for option, description in method.described().items():
                print(f"    {flag(option):20} {description}")


def _present(compute: Callable[[], Any], words: Words, as_json: bool, output: str | None) -> None:
    from relcore.files.export import writer_for

    if output:
        writer_for(output)  # refuse a wrong file type before the work, not after it
    result = compute()
    try:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result._printed(words))
    finally:  # a closed pipe must not cost the file
        if output:
            result.save(output)


def _study(function: str) -> Callable[..., None]:
    """The command that calls this public function on a problem."""

    def action(words: Words, problem: str, json: bool = False, output: str | None = None, **options: Any) -> None:
        def compute() -> Any:
            with progress_bar() as progress:
                return getattr(rc, function)(rc.load(problem), progress=progress, **options)

        _present(compute, words, json, output)

    return action


def _read(table: str, kind: Any, words: Words, role: Sequence[str] = (), unit: str = "", **reading: Any) -> Any:
    """The variables or the measurements. How they were read goes to standard error, beside the result."""
    require(all("=" in text for text in role), "write --role as HEADING=ROLE, such as Nominal=mean.")
    source = sys.stdin.buffer.read(limits.TABLE_FILE_BYTES + 1) if table == "-" else table
    record = rc.read_table(source, kind, roles=dict(text.rsplit("=", 1) for text in role) or None, **reading)
    record = record.in_unit(unit)
    content = record.variables if kind == "variables" else record.values
    print(record._printed(words), end="\n\n", file=sys.stderr)
    return content


def _limit_state(text: str, variables: Collection[str]) -> tuple[str, str]:
    """NAME=FORMULA. A comparison or an equation would pass for that, and give a wrong figure."""
    left, sign, right = (part.strip() for part in (*re.split("([<>!~=]=|[<>=≤≥])", text, maxsplit=1), "", "")[:3])
    is_expression = (left in variables and right in variables) or bool(
        re.search(r"[-+*/^(]", left) and re.fullmatch(r"[-+.\de\s]+", right)
    )
    if sign and left and right and (sign != "=" or is_expression):
        first, second = (side if re.fullmatch(r"[\w.]+", side) else f"({side})" for side in (left, right))
        raise ProblemError(
            f"--limit-state {quoted(text)} compares two things. Name a margin that is 0 or less at failure: "
            f'"g={first} - {second}" if {left} is to stay above {right}, or "g={second} - {first}" if below.'
        )
    require(left and right, 'write --limit-state as NAME=FORMULA, such as "g=R - S".')
    return left, right


def _import(
    words: Words, table: str, limit_state: Sequence[str] = (), output: str | None = None, **reading: Any
) -> None:
    from relcore.files.storage import write_bytes

    require(not (output and os.path.exists(output)), f"{output} exists already. Remove it, or choose another name.")
    variables = _read(table, "variables", words, **reading)
    states = dict(_limit_state(text, variables) for text in limit_state)
    require(len(states) == len(limit_state), "two limit states have the same name.")
    problem = rc.Problem(variables, states or {"g": "1"})
    text = rc.dumps(problem)
    if not states:
        text = text.replace('g = "1"', '# g = "write the margin here: failure is g <= 0"')
    if output:
        write_bytes(output, text.encode())
    else:
        sys.stdout.buffer.write(text.encode())  # a problem file is UTF-8 whatever the terminal is


def _fit(
    words: Words,
    table: str,
    problem: str | None = None,
    variable: str | None = None,
    family: Sequence[str] | None = None,
    json: bool = False,
    output: str | None = None,
    **options: Any,
) -> None:
    reading = {name: options.pop(name) for name in (*_TABLE, "keep", "column") if name in options}
    loaded = rc.load(problem) if problem else None
    unit = loaded.variables[variable].unit if loaded and variable and variable in loaded.variables else ""
    data = _read(table, "measurements", words, unit=unit, **reading)
    _present(lambda: rc.fit(data, loaded, variable, families=family, **options), words, json, output)


def _on_problem(function: str, purpose: str, *flags: str, methods: str | None = None) -> Command:
    return Command(purpose, _study(function), (*flags, *_RUN), "problem", methods, function)


_RANK = ("limit_state", "tolerance", "simulate", "method", "starts", "max_iterations", "target_cov", "batch")
_FIT = (*_TABLE, "keep", "column", "problem", "variable", "limit_state", "family", "fractile", *_RESULT)
COMMANDS = {
    "list": Command("list the built-in problems", _list),
    "methods": Command("list the methods and their settings", _methods),
    "run": _on_problem("analyze", "estimate the failure probability", methods="METHODS"),
    "rank": _on_problem("rank", "rank the variables, with design values and partial factors", *_RANK),
    "optimize": _on_problem(
        "optimize", "find the cheapest safe design", "target_beta", "target_pf", methods="OPTIMISERS"
    ),
    "life": _on_problem("service_life", "follow Pf over the years of the period", "limit_state", "target_cov"),
    "combine": _on_problem(
        "combine_loads", "set Turkstra's cases beside the exact Pf", "limit_state", methods="METHODS"
    ),
    "update": _on_problem("updating", "give Pf before and after the observations", "limit_state", methods="METHODS"),
    "calibrate": _on_problem("calibrate", "calibrate partial factors", "limit_state", "target_beta", methods="METHODS"),
    "fragility": _on_problem("fragility", "give Pf against one variable", "values", "limit_state", methods="METHODS"),
    "distribution": _on_problem("distribution", "give a quantity's quantiles and Sobol indices", "samples", "tail"),
    "import": Command("turn a table of variables into a problem file", _import, _TABLE, "table"),
    "fit": Command("fit distributions to a column of measurements", _fit, _FIT, "table"),
}


def _add_settings(parser: Parser, methods: Mapping[str, Any]) -> None:
    """A flag for each param of the methods. The chosen method checks them."""
    import param

    group = parser.add_argument_group("methods and their settings")
    titles = "; ".join(f"{name}: {method.title}" for name, method in methods.items())
    group.add_argument("--method", metavar="M", help=titles)
    for option in dict.fromkeys(option for method in methods.values() for option in method.described()):
        owners: dict[str, list[str]] = {}
        for name, method in methods.items():
            if description := method.described().get(option):
                owners.setdefault(description, []).append(name)
                declared = method.options()[option]
        text = " ".join(f"[{', '.join(names)}] {description}" for description, names in owners.items())
        if isinstance(declared, param.Boolean):
            kind: dict[str, Any] = {"action": "store_true"}
        else:
            kind = {"type": number, "metavar": "N"} if isinstance(declared, param.Number) else {"metavar": "WORD"}
        group.add_argument(flag(option), help=text.replace("%", "%%"), **kind)


def _parser(chosen: str | None = None) -> Parser:
    parser = Parser(prog="relcore", description="Structural reliability analysis.")
    parser.add_argument("--version", action="version", version=rc.__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, command in COMMANDS.items():
        added = subparsers.add_parser(name, help=command.purpose, description=command.purpose)
        if name != chosen:
            continue
        if command.argument == "problem":
            added.add_argument("problem", metavar="PROBLEM", help="a catalogue name or a problem file")
        elif command.argument:
            added.add_argument("table", metavar="TABLE", help="a text file or a workbook, or - for standard input")
        for option in command.flags:
            added.add_argument(flag(option), **_FLAGS[option])
        if command.methods:
            _add_settings(added, getattr(rc, command.methods))
        if name == "fragility":
            added.add_argument("name", metavar="NAME", help="the variable or constant that the curve is over")
        if name == "distribution":
            added.add_argument("name", nargs="?", metavar="NAME", help="a limit state, a definition or a variable")
        if name == "import":
            added.add_argument("--limit-state", action="append", metavar="NAME=FORMULA", help="may be repeated")
            added.add_argument("--output", metavar="FILE", help="write a new problem file instead of printing it")
    return parser


def _dispatch(typed: Sequence[str]) -> None:
    typed = [re.sub(r"^--\w+", lambda name: flag(name[0][2:]), word) for word in typed]  # --max_calls serves too
    known, rest = _parser(typed[0] if typed else None).parse_known_args(typed)
    flags = vars(known)
    command = COMMANDS[flags.pop("command")]
    if rest and rest[0].startswith("--"):
        raise unknown("option", rest[0].partition("=")[0], map(flag, flags.keys() - {command.argument, "name"}))
    require(not rest, f"{' '.join(rest)} is not understood. See relcore --help.")
    given = {name: value for name, value in flags.items() if value is not None and value is not False}
    words = in_flags(flags, {each.study: name for name, each in COMMANDS.items()})
    try:
        command.action(words, **given)
    except ProblemError as error:
        error.args = (worded(str(error), words),)
        raise


def main(argv: Sequence[str] | None = None) -> int:
    return guarded("relcore", lambda: _dispatch(sys.argv[1:] if argv is None else argv))


if __name__ == "__main__":
    sys.exit(main())
