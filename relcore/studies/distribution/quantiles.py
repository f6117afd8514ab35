"""The distribution of a margin or of any other quantity: its moments, its quantiles and its Sobol indices.

Scrambled Sobol points give the body, and `tails` takes over for the outer 2% on each side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relcore import formatting as show
from relcore.arrays import FARTHEST, Array, floats
from relcore.case.case import Case
from relcore.errors import ProblemError, number, require
from relcore.methods.precision import FIND_THE_UNDEFINED
from relcore.methods.results import Estimate
from relcore.model.laws.tails import u_at_most
from relcore.model.problem import Problem
from relcore.notices import MORE_CALLS, Code, Notice
from relcore.results.base import Exportable, exported
from relcore.studies.distribution.body import MOMENTS, ROUGH_MOMENT, Body
from relcore.studies.distribution.quantities import SEEN, Quantity
from relcore.studies.distribution.tails import Tail
from relcore.studies.study import opened

if TYPE_CHECKING:
    import pandas as pd

_TABLE_CHANCES = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999, 0.9999, 0.99999, 0.999999)
_MOST_INDEX_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QuantityDistribution(Exportable):
    """The distribution of one quantity.

    Attributes
    ----------
    mean, std, skewness
        NaN where a tail is too heavy for them to settle.
    moment_errors
        Their three standard errors, as independent points would have them. The true errors are mostly smaller.
    sobol_first, sobol_total
        By variable, the share of the variance that is due to it alone, and with its interactions. Both are empty
        where the variables are not independent. A vector counts as one variable.
    estimate
        For a limit state, its Pf and β. Otherwise None.
    reach
        The smallest chances, in the lower and in the upper tail, for which quantiles are known.
    """

    name: str
    mean: float
    std: float
    skewness: float
    moment_errors: tuple[float, ...] = (math.nan,) * 3
    sobol_first: dict[str, float]
    sobol_total: dict[str, float]
    estimate: Estimate | None
    reach: tuple[float, float]
    unit: str
    warnings: tuple[Notice, ...]
    seed: int
    calls: int
    _values: Array  # rising
    _scores: Array  # Φ⁻¹ of the distribution function at each
    _tail: float  # the reach that was asked for
    _continuous: bool = True  # whether no value came twice

    _exported = "name mean std skewness moment_errors sobol_first sobol_total reach warnings seed calls"

    def quantile(self, p: ArrayLike) -> Any:
        """The value below which the quantity lies with the chance `p`, which may be an array."""
        chances = floats(p, "p")
        require(np.all((chances > 0) & (chances < 1)), "p must lie between 0 and 1.")
        if not np.all(self._known(chances)):
            below, above = map(show.probability, self.reach)
            reached = np.where(chances < 0.5, *self.reach)[~self._known(chances)].max()
            advice = "They could be followed no further." if reached > self._tail else "Pass a smaller tail."
            raise ProblemError(
                f"p is further out than the tails were followed, which is to {below} below and {above} above. {advice}"
            )
        return _plain(np.interp(u_at_most(chances, self._continuous), self._scores, self._values))

    def cdf(self, x: ArrayLike) -> Any:
        """The chance of lying at or below `x`, which may be an array.

        Past the `tail` that was asked for, it is rounded to 0 or 1. Past a tail that was cut short, it is NaN.
        """
        beyond = [end if reach <= self._tail else math.nan for end, reach in zip((0, 1), self.reach, strict=True)]
        places = floats(x, "x")
        chances = special.ndtr(np.interp(places, self._values, self._scores))
        return _plain(np.select([places < self._values[0], places > self._values[-1]], beyond, chances))

    def _known(self, chances: Any) -> Any:
        return (chances >= self.reach[0]) & (1 - chances >= self.reach[1])

    def _quantiles(self) -> dict[float, float]:
        return {p: self.quantile(p) for p in _TABLE_CHANCES if self._known(p)}

    def to_dict(self) -> dict[str, Any]:
        quantiles = [{"p": p, "value": value} for p, value in self._quantiles().items()]
        return super().to_dict() | {"quantiles": quantiles, "estimate": exported(self.estimate)}

    def to_frame(self) -> pd.DataFrame:
        """One `value` for each figure: the moments, the quantiles and the Sobol indices."""
        import pandas as pd

        figures = {name: getattr(self, name) for name in MOMENTS}
        figures |= {f"quantile:{p:g}": value for p, value in self._quantiles().items()}
        for kind in ("sobol_first", "sobol_total"):
            figures |= {f"{kind}:{name}": share for name, share in getattr(self, kind).items()}
        return pd.DataFrame({"value": figures}).rename_axis("figure")

    def _heading(self) -> str:
        unit = f" ({self.unit})" if self.unit else ""
        return f"Distribution of {self.name}{unit}, {show.counted(self.calls, 'model call')}"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rough = self.moment_errors[1] > ROUGH_MOMENT * self.std
        rows = []
        for name, error in zip(MOMENTS, self.moment_errors, strict=True):
            value = show.short(getattr(self, name), 3 if name == "skewness" else 4)
            rows.append([name.capitalize(), f"{value} ± {show.short(error, 2)}" if rough and error > 0 else value])
        rows += [[f"{100 * p:.6g}% quantile", show.short(value, 4)] for p, value in self._quantiles().items()]
        for name in sorted(self.sobol_total, key=self.sobol_total.__getitem__, reverse=True)[:_MOST_INDEX_ROWS]:
            shares = f"{show.percent(self.sobol_first[name])} alone, {show.percent(self.sobol_total[name])} in all"
            rows.append([f"Variance due to {name}", shares])
        return ["Figure", "Value"], rows

    def _notes(self) -> list[str]:
        notes = []
        if self.estimate:
            cells = self.estimate.as_text()
            notes = [f"Pf {cells['Pf']}, β {cells['β']}. Mean ÷ std is β only for a normal margin."]
            notes += self.estimate._notes()
        return [*notes, *self.warnings]


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def distribution(
    problem: Problem,
    name: str | None = None,
    *,
    samples: int | None = None,
    tail: float = 1e-9,
    seed: int | None = 0,
    **options: Any,
) -> QuantityDistribution:
    """Find the distribution of a limit state, a definition, a model's output or a variable, tails included.

    Parameters
    ----------
    problem
        With a period, a limit state is its least margin within it, and any other quantity is taken at one moment.
    name
        By default, the only limit state.
    samples
        Ordinary points, rounded down to a power of two: 65,536 unless there are too many variables or too few calls.
        The Sobol indices take half as many again for each variable.
    tail
        The smallest chance to which each tail is followed. From 0.02 up, the ordinary points serve alone.
    seed
    **options
        Those of `analyze` that hold for any method.

    Returns
    -------
    QuantityDistribution
        It has `mean`, `std`, `skewness`, `quantile(p)`, `cdf(x)`, `sobol_first` and `sobol_total`. Its plots are
        "density", "tails" and "sobol".

    Examples
    --------
    >>> import relcore as rc
    >>> stress = rc.distribution(rc.load("floor-beam"), "stress")
    >>> round(stress.mean, 1), round(stress.quantile(0.99)), round(stress.sobol_total["Q"], 2)
    (14.6, 24, 0.98)
    """
    require(1e-300 < number(tail, "tail") < 0.5, "tail is a small chance, such as 1e-9.")
    quantity = Quantity(problem, name)

    def case_from(stated: Problem) -> Case:
        return quantity.case if stated is problem else Quantity(stated, name).case

    with opened(distribution, problem, None, seed, options, case_from=case_from) as study:
        body = quantity.body(study, samples)
        indices, about_indices = quantity.sobol_indices(study, body)
        estimate = quantity.at_or_below(study.limited(study.model.remaining / 3), 0) if quantity.is_margin else None
        lower = quantity.tail(study.limited(study.model.remaining / 2), body, 1, tail)
        upper = quantity.tail(study, body, -1, tail)
    warnings = list(quantity.warnings)
    # An analysis advises options of its own, which this study does not have.
    remedy = MORE_CALLS if study.model.max_calls < math.inf else "State a value beyond it as a limit state of its own."
    for word, found in (("lower", lower), ("upper", upper)):
        if found.obstacle:
            cause = f"The {word} tail is known only to {show.probability(found.reach)}. {found.obstacle.cause}"
            warnings.append(Notice(found.obstacle.code, cause, remedy))
    if quantity.undefined:
        measurable = SEEN / len(body.values)
        chance = f"of {quantity.undefined:.2g}" if quantity.undefined > measurable else f"below {2 * measurable:.1g}"
        cause = f"{quantity.name} is undefined with a chance {chance}, and these figures are for the rest."
        warnings.append(Notice(Code.UNDEFINED, cause, FIND_THE_UNDEFINED))
    values, scores = joined(lower, body, upper)
    moments, errors, doubts = body.settled_moments(values, scores)
    if math.isnan(moments[1]):
        indices = {}
        about_indices = [Notice(Code.CAVEAT, "There are no Sobol indices, since the variance does not settle.")]
    return QuantityDistribution(
        name=quantity.name,
        mean=moments[0],
        std=moments[1],
        skewness=moments[2],
        moment_errors=tuple(errors),
        sobol_first={variable: found.first_order for variable, found in indices.items()},
        sobol_total={variable: found.total for variable, found in indices.items()},
        estimate=estimate,
        reach=(lower.reach, upper.reach),
        unit=quantity.unit,
        warnings=(*warnings, *doubts, *about_indices),
        seed=study.seed,
        calls=study.calls,
        _values=values,
        _scores=scores,
        _tail=tail,
        _continuous=len(np.unique(body.values)) == len(body.values),
    )


def joined(lower: Tail, body: Body, upper: Tail) -> tuple[Array, Array]:
    """One table of rising values and of Φ⁻¹(F) at each. The upper tail is the lower one of the negated quantity."""
    values, chances = body.distribution_function()
    inner = (values >= lower.values[0]) & (values <= -upper.values[0])
    below, above = special.ndtri(lower.chances[::-1]), -special.ndtri(upper.chances)
    # A tail may hold what no ordinary point has found, as past a value that nearly all of them have.
    scores = [below, np.minimum(special.ndtri(chances[inner]), above[0]), above]
    return (
        np.concatenate([lower.values[::-1], values[inner], -upper.values]),
        np.maximum.accumulate(np.clip(np.concatenate(scores), -FARTHEST, FARTHEST)),
    )
