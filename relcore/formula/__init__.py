"""Formulas: from text to a value that can be evaluated, folded and substituted into."""

from relcore.formula.formula import Formula, Step
from relcore.formula.names import elements, variable_of
from relcore.formula.parser import BINDING, NAME, bare, check_name, parse

__all__ = ["BINDING", "NAME", "Formula", "Step", "bare", "check_name", "elements", "parse", "variable_of"]
