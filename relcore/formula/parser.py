"""Formulas: parsed to a list of whitelisted steps over floats. The text is never executed."""

from __future__ import annotations

import functools
import itertools
import math
import re
from typing import Any

from relcore import limits
from relcore.errors import ProblemError, at, quote, require, unknown
from relcore.formatting import counted
from relcore.formula import spellings
from relcore.formula.formula import Formula, Step
from relcore.formula.operations import COMPARISONS, FUNCTIONS

NAME = r"[^\W\d²³][^\W²³]*"
BINDING = dict.fromkeys(COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "negate": 4, "^": 5}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?%?)"
    rf"|(?P<name>(?i:norm(?:\.s)?\.(?:dist|inv))|{NAME})"
    r"|(?P<sign>\*\*|\.[*/^]|<>|[<>=!~]=|\S))"
)
_HINTS = {
    "=": "Write the margin alone, as in R - S: failure is where it is 0 or less.",
    ",": "Decimals take a point: 1.5.",
    ")": "It closes no bracket.",
}


class _Parser:
    """Precedence climbing over tokens read one at a time, so that a refusal comes early."""

    def __init__(self, text: str) -> None:
        self.text = text.rstrip()
        self.position = self.depth = self.open_calls = 0
        self.kind = self.token = self.separator = ""
        self.steps: list[Step] = []
        # Whose spellings the text uses, and where it first holds what their users would read otherwise.
        self.dialects: set[str] = set()
        self.doubts: dict[str, int] = {}
        self.advance()

    def whole(self) -> list[Step]:
        if self.token == "=":
            self.dialects.add("excel")
            self.advance()
        self.expression()
        if self.token == ";":
            self.dialects.add("matlab")
            self.advance()
        if self.kind != "end":
            raise self.unexpected("an operator")
        for doubt, column in self.doubts.items():
            if "excel" in self.dialects or (self.dialects and doubt == spellings.POWER_OF_POWER):
                raise self.fault(doubt, column)
        return self.steps

    def advance(self) -> str:
        passed = self.token
        match = _TOKEN.match(self.text, self.position)
        if not (match and match.lastgroup):
            self.kind = "end"
            self.token = ""
            self.column = len(self.text) + 1
            return passed
        self.kind = match.lastgroup
        written = match[match.lastgroup]
        self.token = spellings.SIGNS.get(written) or spellings.FOREIGN_SIGNS.get(written, written)
        self.column = match.start(self.kind) + 1
        self.position = match.end()
        if written in spellings.FOREIGN_SIGNS:
            self.dialects.add("excel" if written == "<>" else "matlab")
        if written == "=" and self.open_calls:  # as in IF(a = b, ...)
            self.token = "=="
        return passed

    def fault(self, message: str, column: int | None = None) -> ProblemError:
        return ProblemError(f"column {column or self.column}: {message}")

    def unexpected(self, wanted: str) -> ProblemError:
        if self.kind == "end":
            return self.fault(f"the formula ends where {wanted} should follow.")
        if wanted != "a value" and (self.kind != "sign" or self.token == "("):
            return self.fault(f"an operator is missing before {quote(self.token)}. To multiply, write * as in 2*R.")
        hint = _HINTS.get(self.token, "") if wanted == "an operator" else ""
        return self.fault(f"expected {wanted}, not {quote(self.token)}. {hint}".strip())

    def expect(self, sign: str) -> None:
        if self.token != sign:
            raise self.unexpected(repr(sign))
        self.advance()

    def apply(self, operation: str, count: int, column: int) -> None:
        self.steps.append(Step("apply", operation, count, column))

    def expression(self, least: int = 1) -> str:
        """Returns the last operator that it applied outside brackets, if any."""
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise self.fault(f"the formula is nested past the limit of {limits.FORMULA_NESTING} levels.")
        self.operand()
        sign = ""
        while self.kind == "sign" and BINDING.get(self.token, 0) >= least:
            column = self.column
            if sign in COMPARISONS and self.token in COMPARISONS:
                raise self.fault("comparisons cannot be chained. Write (a < x)*(x < b).")
            sign = self.advance()
            inner = self.expression(BINDING["negate"] if sign == "^" else BINDING[sign] + 1)
            if sign == inner == "^":
                self.doubts.setdefault(spellings.POWER_OF_POWER, column)
            self.apply(sign, 2, column)
        self.depth -= 1
        return sign

    def operand(self) -> None:
        column = self.column
        if self.token in ("-", "+"):
            sign = self.advance()
            inner = self.expression(BINDING["negate"])
            if sign == "-":
                self.apply("negate", 1, column)
                if inner == "^":
                    self.doubts.setdefault(spellings.MINUS_BEFORE_POWER, column)
            return
        if self.kind == "number":
            self.steps.append(Step("number", self.number(), 0, column))
        elif self.kind == "name":
            name = self.advance()
            if self.token == "(":
                self.call(name, column)
            else:
                self.steps.append(Step("name", name, 0, column))
        elif self.token == "(":
            self.advance()
            self.expression()
            self.expect(")")
        else:
            raise self.unexpected("a value")
        self.suffixes()

    def number(self) -> float:
        value = float(self.token.replace("−", "-").removesuffix("%"))
        if math.isinf(value):
            raise self.fault("this number is too large.")
        return value / 100 if self.advance().endswith("%") else value

    def suffixes(self) -> None:
        if self.token == "[":
            self.advance()
            if not re.fullmatch("[0-9]{1,9}", self.token):
                raise self.fault("an element is chosen by a whole number, as in x[0].")
            self.steps.append(Step("index", int(self.token), 1, self.column))
            self.advance()
            self.expect("]")
        if self.token in ("²", "³"):
            column = self.column
            self.steps.append(Step("number", 2.0 if self.advance() == "²" else 3.0, 0, column))
            self.apply("^", 2, column)

    def call(self, written: str, column: int) -> None:
        name = spellings.EXACT_NAMES.get(written, written.lower())
        known = [*FUNCTIONS, *(rewritten for rewritten, _ in spellings.REWRITTEN), "interp1", "char"]
        if name not in known:
            raise self.fault(f"{unknown('function', written, dict.fromkeys(known))} To multiply, write *(...).", column)
        if written.isupper() and written not in spellings.EXACT_NAMES:
            self.dialects.add("excel")
        arguments = self.arguments(tables=name in ("interp", "interp1"))
        form = (name, len(arguments))
        if form in spellings.AMBIGUOUS and (written != name or "excel" in self.dialects and name == "log"):
            raise self.fault(f"{written} {spellings.AMBIGUOUS[form]}", column)
        if name == "char":
            self.characteristic(arguments, column)
        elif name in ("interp", "interp1"):
            self.interpolation(name, arguments, column)
        elif form in spellings.REWRITTEN:
            self.splice(spellings.REWRITTEN[form], arguments, column)
        elif arguments and name in FUNCTIONS and FUNCTIONS[name].arity in (None, len(arguments)):
            self.steps += itertools.chain(*arguments)
            self.apply(name, len(arguments), column)
        else:
            counts = [count for other, count in spellings.REWRITTEN if other == name]
            wanted = (FUNCTIONS[name].arity or 1) if name in FUNCTIONS else counts[0]
            raise self.fault(f"{written} takes {counted(wanted, 'argument')}, not {len(arguments)}.", column)

    def arguments(self, tables: bool) -> list[list[Step]]:
        """The steps of each argument, taken out of `steps`."""
        self.open_calls += 1
        self.expect("(")
        found: list[list[Step]] = []
        while self.token != ")" or found:
            start = len(self.steps)
            if tables and self.token == "[":
                self.table()
            else:
                self.expression()
            found.append(self.steps[start:])
            del self.steps[start:]
            if self.token not in (",", ";"):
                break
            if self.separator not in ("", self.token):
                raise self.fault("both , and ; part the arguments. Use one of them; decimals take a point: 1.5.")
            self.separator = self.advance()
        self.open_calls -= 1
        self.expect(")")
        return found

    def table(self) -> None:
        """A row of numbers in square brackets, as one step that `interpolation` takes apart."""
        column = self.column
        row = []
        self.advance()
        while self.token != "]":
            sign = self.advance() if self.token in ("-", "+") else "+"
            if self.kind != "number":
                raise self.fault("a table holds plain numbers, as in [0, 10, 20].")
            row.append(-self.number() if sign == "-" else self.number())
            if self.token == ",":
                self.advance()
        self.advance()
        self.steps.append(Step("table", row, 0, column))

    def interpolation(self, name: str, arguments: list[list[Step]], column: int) -> None:
        if name == "interp1":  # MATLAB's order
            arguments = arguments[2:] + arguments[:2]
        if [steps[0].kind == "table" for steps in arguments] != [False, True, True]:
            example = "interp(x, [0, 10], [1, 0.5])" if name == "interp" else "interp1([0, 10], [1, 0.5], x)"
            raise self.fault(f"write the table as in {example}.", column)
        x = arguments[0]
        (xs, ys) = (steps[0].value for steps in arguments[1:])
        if len(xs) != len(ys) or len(xs) < 2:
            raise self.fault(f"the table has {len(xs)} x and {len(ys)} y values. It needs two or more pairs.", column)
        if xs[0] > xs[-1]:
            xs = xs[::-1]
            ys = ys[::-1]
        if any(left >= right for left, right in itertools.pairwise(xs)):
            raise self.fault("the table's x values must be in order, and all different.", column)
        table = [Step("number", value, 0, column) for value in xs + ys]
        inside = [*x, *table, Step("apply", "interp", 1 + len(table), column)]
        if name == "interp":
            self.steps += inside
        else:
            self.splice(spellings.WITHIN_TABLE, [inside, x, table[:1], [table[len(xs) - 1]]], column)

    def characteristic(self, arguments: list[list[Step]], column: int) -> None:
        """char(Q) is a name of its own, whose value the problem supplies."""
        steps = list(itertools.chain(*arguments))
        if [step.kind for step in steps] != ["name"]:
            raise self.fault("char takes the name of one variable, as in char(Q).", column)
        self.steps.append(steps[0]._replace(value=f"char({steps[0].value})"))

    def splice(self, template: str, arguments: list[list[Step]], column: int) -> None:
        placed = Formula.of(step._replace(column=column) for step in parse(template).steps)
        self.steps += placed.substitute(**dict(zip("abcd", map(Formula.of, arguments), strict=False))).steps
        if len(self.steps) > limits.FORMULA_LENGTH:
            raise self.fault(f"the formula is past the limit of {limits.FORMULA_LENGTH:,} steps.", column)


@functools.lru_cache(maxsize=512)
def parse(text: str) -> Formula:
    require(
        len(text) <= limits.FORMULA_LENGTH, f"the formula is past the limit of {limits.FORMULA_LENGTH:,} characters."
    )
    require(text.strip(), "the formula is empty.")
    return Formula(text, tuple(_Parser(text).whole())).checked()


def bare(formula: str) -> str:
    """Without the marks that may open and close a whole formula, for quoting it."""
    return formula.strip().removeprefix("=").removesuffix(";").strip()


def check_name(name: Any) -> str:
    with at(quote(name)):
        require(
            isinstance(name, str) and re.fullmatch(NAME, name),
            "a name starts with a letter and holds only letters, digits and _.",
        )
        require(len(name) <= limits.NAME_LENGTH, f"a name is at most {limits.NAME_LENGTH} characters long.")
    return str(name)
