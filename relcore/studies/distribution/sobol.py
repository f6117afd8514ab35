"""Sobol indices: the share of a quantity's variance that is due to each variable.

From two independent samples A and B, and for each variable the sample AB that is A with that variable taken from B:

    first-order index = mean(f(B)·(f(AB) − f(A))) / variance        (the variable alone)
    total index = mean((f(A) − f(AB))²) / (2·variance)              (with all its interactions)

Both need independent variables. They rank the scatter of the quantity, which is not the same as its failure.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array

_MOST_UNDEFINED = 0.01


class Indices(NamedTuple):
    first_order: float
    total: float
    error: float  # the larger of their standard errors, as independent samples would have them


def indices(f_a: Array, f_b: Array, f_ab: Array) -> Indices:
    both = np.append(f_a, f_b)
    variance = both.var()
    first_terms = (f_b - both.mean()) * (f_ab - f_a) / variance
    total_terms = (f_a - f_ab) ** 2 / (2 * variance)
    error = max(first_terms.std(), total_terms.std()) / math.sqrt(len(f_a))
    return Indices(float(first_terms.mean()), float(total_terms.mean()), float(error))


def by_group(
    quantity: Callable[[Array], Array], samples: Array, values: Array, groups: Mapping[str, Sequence[int]]
) -> dict[str, Indices]:
    """The indices of each group of columns. `samples` holds A and B, and `values` the quantity at each, all defined.

    There are none if AB is often undefined: the variables are then not independent within the part that is defined.
    """
    a, b = samples
    found = {}
    for name, columns in groups.items():
        mixed = a.copy()
        mixed[:, columns] = b[:, columns]
        f_ab = quantity(mixed)
        defined = np.isfinite(f_ab)
        if defined.mean() < 1 - _MOST_UNDEFINED:
            return {}
        found[name] = indices(values[0, defined], values[1, defined], f_ab[defined])
    return found
