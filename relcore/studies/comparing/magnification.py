"""What the magnification α does to random-weighted Monte Carlo: the published curves of β against N."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from relcore import formatting as show
from relcore.arrays import Array
from relcore.errors import require
from relcore.evaluation.checks import prepared
from relcore.methods.base import configured
from relcore.methods.estimators import METHODS
from relcore.methods.results import Estimate
from relcore.model.problem import Problem
from relcore.results.base import Column
from relcore.studies.comparing.repeats import LONG_RUN_COV
from relcore.studies.study import StudyResult, opened

if TYPE_CHECKING:
    import pandas as pd

PUBLISHED_MAGNIFICATIONS = (0.1, 0.2, 0.5, 0.7, 0.9)
_TABLE_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MagnificationSweep(StudyResult):
    """The random-weighted estimate from the first N of one set of samples, for each α.

    Attributes
    ----------
    samples
        The values of N.
    pf
        A row for each of the `magnifications`, and a column for each N. It is 0 where nothing failed.
    reference
        The estimate of one long run of "auto".
    """

    magnifications: tuple[float, ...]
    samples: Array
    pf: Array
    reference: Estimate

    _exported = "limit_state magnifications samples pf beta seed calls reference"

    @property
    def beta(self) -> Array:
        return -special.ndtri(self.pf)

    @property
    def error(self) -> Array:
        """The relative error of `beta` against the reference."""
        with np.errstate(all="ignore"):
            return self.beta / self.reference.beta - 1

    def to_frame(self) -> pd.DataFrame:
        """A row for each α and N."""
        import pandas as pd

        index = pd.MultiIndex.from_product([self.magnifications, self.samples], names=["magnification", "samples"])
        return pd.DataFrame({"pf": self.pf.ravel(), "beta": self.beta.ravel(), "error": self.error.ravel()}, index)

    def _heading(self) -> str:
        return f"{self.limit_state}: β by random-weighted Monte Carlo, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        curves = zip(self.magnifications, self.beta, strict=True)
        betas = [Column("", f"α = {alpha:g}", show.index, of=curve.item) for alpha, curve in curves]
        return [Column("", "N", "{:,}".format, of=self.samples.item), *betas]

    def _rows(self) -> Array:
        """The places of a dozen values of N."""
        return np.unique(np.linspace(0, len(self.samples) - 1, _TABLE_ROWS).round().astype(int))

    def _notes(self) -> list[str]:
        note = f"A long run gives β {self.reference.as_text()['β']}. An infinite β means that nothing failed."
        return [note, *self.reference._notes()]


def sweep_magnification(
    problem: Problem,
    magnifications: Sequence[float] = PUBLISHED_MAGNIFICATIONS,
    *,
    samples: int = 10_000,
    limit_state: str | None = None,
    seed: int | None = 0,
    **options: Any,
) -> MagnificationSweep:
    """Follow the random-weighted estimate as the sample grows, for each magnification α, on the same samples.

    Parameters
    ----------
    problem
    magnifications
        Values of α, each from 0.1 to 0.9.
    samples
        The greatest N.
    limit_state
        By default the system, or the only limit state.
    seed
    **options
        Those of `analyze` that hold for any method.

    Returns
    -------
    MagnificationSweep
        Its plots are "beta" and "error".

    Examples
    --------
    >>> import relcore as rc
    >>> curves = rc.sweep_magnification(rc.load("roof-truss"), [0.1, 0.9])
    >>> curves.beta[:, -1].round(1).tolist()
    [2.3, 2.3]
    """
    require(np.ndim(magnifications) == 1 and len(magnifications), "magnifications must be a list, such as [0.1, 0.9].")
    methods = [configured(METHODS, "rwmc", {"samples": samples, "magnification": alpha}) for alpha in magnifications]
    alphas = tuple(dict.fromkeys(method.magnification for method in methods))
    with opened(sweep_magnification, problem, limit_state, seed, options) as study:
        counts, pf = methods[0].curves(prepared(study.model), np.random.default_rng(study.seed), study.event, alphas)
        reference = study.estimate(target_cov=LONG_RUN_COV)
        return MagnificationSweep(
            magnifications=alphas, samples=counts, pf=pf, reference=reference, **study.result_fields
        )
