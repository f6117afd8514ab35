"""A table by upload or by paste."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dashboards.parts import markup
from dashboards.parts.form import Form
from relcore.limits import TABLE_FILE_BYTES

_MARKS = {"find it": None, "point: 1.5": ".", "comma: 1,5": ","}
_READ, _OPEN = "Read the pasted text", "Open CSV or xlsx"


@dataclass
class TableInput:
    """`accept` gets the table's bytes, and the decimal mark if one was chosen."""

    prompt: str
    accept: Callable[[bytes, str | None], None]
    pasted: str = ""
    decimal: str | None = None

    def controls(self, form: Form, *more: str) -> str:
        area = form.area("pasted", self.prompt, self.pasted, lambda text: setattr(self, "pasted", text))
        return (
            markup.row(area)
            + markup.row(
                form.button(_READ, lambda: self.accept(self.pasted.encode(errors="replace"), self.decimal)),
                form.upload(_OPEN, lambda content, _: self.accept(content, self.decimal), TABLE_FILE_BYTES),
                form.choice(
                    "decimal", "Decimal mark", _MARKS, self.decimal, lambda mark: setattr(self, "decimal", mark)
                ),
                *more,
            )
            + form.refusal(_READ, _OPEN)
        )
