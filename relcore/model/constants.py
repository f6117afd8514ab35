"""A constant is a plain number. Its unit and description are kept by its name, so that they outlast a new value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from relcore.errors import number, quote, require, require_known, text
from relcore.model.declared import Fields
from relcore.model.distributions import Constant
from relcore.model.named import converted


class Label(NamedTuple):
    unit: str = ""
    description: str = ""

    @property
    def given(self) -> Fields:
        return {field: words for field, words in self._asdict().items() if words}

    def __repr__(self) -> str:
        return repr(self.given)


def separate_labels(given: Fields) -> None:
    """Leave numbers in a problem's `constants`, and in `labels` those of its constants that have any."""
    labels = converted(given.pop("labels", {}), "labels", _label)
    stated = converted(given.get("constants", {}), "constants", _value_and_label)
    given["constants"] = {name: value for name, (value, _) in stated.items()}
    labels |= {name: label for name, (_, label) in stated.items() if label is not None}
    if kept := {name: labels[name] for name in stated if any(labels.get(name, ()))}:
        given["labels"] = kept


def with_labels(given: Fields) -> Fields:
    """A problem's constants as they are written: each a number, or a table with its label."""
    labelled = given.get("labels", {}).items()
    return given["constants"] | {name: {"value": given["constants"][name], **label.given} for name, label in labelled}


def _value_and_label(constant: Any) -> tuple[float, Label | None]:
    fields = constant.given if isinstance(constant, Constant) else constant
    if not isinstance(fields, Mapping):
        return number(constant, "its value"), None
    require("distribution" not in fields, "its value must be a number. Put a distribution among the variables.")
    require_known("field", ("value", *Label._fields), *fields)
    require("value" in fields, 'give its value, as in { value = 100, unit = "mm" }.')
    return number(fields["value"], "its value"), _label({key: fields[key] for key in fields if key != "value"})


def _label(fields: Any) -> Label:
    if isinstance(fields, Label):
        return fields
    require(isinstance(fields, Mapping), f"expected a table with a unit and a description, not {quote(fields)}.")
    require_known("field", Label._fields, *fields)
    return Label(**{field: text(words, field) for field, words in fields.items() if words is not None})
