"""What a surrogate says of one event: Pf, the bounds that its band allows, and the runs that would narrow them.

    lower = P(g + 2σ ≤ 0)        Pf = P(g ≤ 0)        upper = P(g − 2σ ≤ 0)

All three come from one importance sample, drawn over everything that may fail, and are kept as logarithms.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array, log_sum, normalised, pf_of
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator
from relcore.evaluation.scales import scale_of
from relcore.formatting import index, probability
from relcore.methods import precision
from relcore.methods.results import IMPRECISE, OK, Estimate, Points
from relcore.methods.sampling.learning import learn_density
from relcore.methods.search.surface import Surface
from relcore.methods.surrogate.surrogate import BAND, Edge, Surrogate
from relcore.notices import Code, Notice

# Where the best guess is beyond the first β and the whole band beyond the second, no run is worth making:
# it would be at absurd inputs, and would spoil the fit where the other limit states need it.
VERY_SAFE = 10.0
LOOKED_AS_FAR = 7.0
ANY_BETA = (-math.inf, math.inf)
_BAND_IN_COVS = 3.4  # the band is 4 standard deviations wide; this leaves room for the sampling error
_ORDINARY = 256  # points that tell whether failure is rare, common or nearly certain
_COMMON = 0.2
_NEARLY_CERTAIN = 0.9
# A young surrogate may fail in countless places, and a search of them all would take minutes.
_SEARCH_CALLS = 8000
_SEARCH_CALLS_A_VARIABLE = 400
_FEW_VALUES = 6  # of a constant among the runs: until it has had more, each value gets runs of its own
_RUNS_A_VALUE = 3
_CANDIDATES = 300
_KEPT_POINTS = 8192
_FOR_THE_VALUE = 'No run was spent on it. For its value, analyse this case with `method "form"`.'


@dataclass(frozen=True)
class Question:
    """Pf of `event` under `snapshot`, wanted to the coefficient of variation `cov`.

    It is also answered once the band in β is narrower than `beta_share` of β, or lies wholly outside `of_interest`.
    """

    snapshot: Snapshot
    event: Event
    cov: float
    beta_share: float = 0.0
    of_interest: tuple[float, float] = ANY_BETA


class WeightedPoints(NamedTuple):
    """Points whose weights add up to probabilities. With `survival`, they cover what may hold, which is then rare."""

    x: Array
    log_weight: Array
    survival: bool
    complete: bool  # the search for regions came to its end


def sampler_of(
    surrogate: Surrogate, model: Evaluator, question: Question, rng: np.random.Generator, effort: float = 1
) -> Callable[[int], WeightedPoints]:
    """Search the pessimistic edge of the band as `auto` searches a model, for a function that draws points there."""
    snapshot = question.snapshot
    event = question.event
    ordinary = surrogate.band(snapshot, snapshot.joint.draw(rng, _ORDINARY), question.event.members)
    survival = bool(np.mean(event.margin(ordinary.middle) <= 0) > _NEARLY_CERTAIN)
    scales = np.array([scale_of(column) for column in ordinary.middle.T])

    def edge(snapshot: Snapshot, x: Array) -> Array:
        band = surrogate.band(snapshot, x, question.event.members)
        return (band.high if survival else band.low) / scales

    budget = effort * len(event.cuts) * (_SEARCH_CALLS + _SEARCH_CALLS_A_VARIABLE * snapshot.dimension)
    surface = Surface(Edge(snapshot, max_calls=budget, cancel=model.cancel, function=edge), event, survival=survival)
    common = np.mean(surface.margin(ordinary.high if survival else ordinary.low) <= 0) >= _COMMON
    mixture = None if common or not snapshot.dimension else learn_density(surface, rng)

    def draw(count: int) -> WeightedPoints:
        if mixture and mixture.density:
            u, log_weight = mixture.density.weighted(rng, count)
        else:
            u = rng.standard_normal((count, snapshot.dimension))
            log_weight = np.zeros(count)
        return WeightedPoints(
            snapshot.joint.to_x(u), log_weight - math.log(count), survival, not mixture or mixture.complete
        )

    return draw


def log_probability(log_weight: Array, chosen: Array) -> float:
    return min(float(log_sum(log_weight[chosen])), 0.0) if chosen.any() else -math.inf


def most_settling(worth: Array, settles: Array, count: int) -> list[int]:
    """Greedily, the candidates that remove the most doubt: a run at j removes the share `settles[i, j]` of i's."""
    chosen: list[int] = []
    for _ in range(min(count, len(worth))):
        gain = worth @ settles
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        worth = worth * (1 - settles[:, chosen[-1]])
    return chosen


class Assessment:
    """A sample as the surrogate judges it. The probabilities are of the rare outcome: failure, or else survival."""

    def __init__(self, surrogate: Surrogate, question: Question, sample: WeightedPoints) -> None:
        self.surrogate = surrogate
        self.question = question
        self.sample = sample
        self.band = surrogate.band(question.snapshot, sample.x, question.event.members)
        low, middle, high = (question.event.margin(g) <= 0 for g in (self.band.low, self.band.middle, self.band.high))
        self.surely, self.likely, self.possibly = (~low, ~middle, ~high) if sample.survival else (high, middle, low)
        self.logs = np.array([log_probability(sample.log_weight, c) for c in (self.surely, self.likely, self.possibly)])

    @property
    def found(self) -> bool:
        """Whether the best guess has the rare outcome anywhere."""
        return bool(self.likely.any())

    @property
    def betas(self) -> Array:
        """The lowest β that the band allows, the best guess and the highest."""
        return special.ndtri_exp(self.logs) if self.sample.survival else -special.ndtri_exp(self.logs[::-1])

    @property
    def width(self) -> float:
        """Of the band in probability, relative to the best guess."""
        if not self.found:
            return math.inf
        lower, _, upper = np.exp(np.minimum(self.logs - self.logs[1], 50))
        return float(upper - lower)

    @property
    def _shares(self) -> Array:
        """Of the best guess's probability, for each point that has the rare outcome."""
        return np.exp(self.sample.log_weight[self.likely] - self.logs[1])

    @property
    def sampling_cov(self) -> float:
        return precision.mean_and_cov(self._shares, len(self.sample.x))[1]

    @property
    def very_safe(self) -> bool:
        _, guess, nearest = -special.ndtri_exp(self.logs)
        return bool(guess > VERY_SAFE and nearest > LOOKED_AS_FAR)

    @property
    def out_of_range(self) -> bool:
        """Whether the whole band in β lies outside the range of interest."""
        lowest, _, highest = self.betas
        least, greatest = self.question.of_interest
        return bool(lowest > greatest or highest < least)

    @property
    def doubt(self) -> float:
        """The band's width as a multiple of what the question allows: 1 or less once it is answered."""
        question = self.question
        (lowest, beta, highest) = self.betas
        if self.very_safe or self.out_of_range or not self.possibly.any():
            return 0.0
        doubt = self.width / (_BAND_IN_COVS * question.cov)
        if question.beta_share and math.isfinite(highest - lowest):
            doubt = min(doubt, (highest - lowest) / (question.beta_share * max(abs(beta), 1)))
        return doubt

    @property
    def probabilities(self) -> tuple[float, float, float]:
        """Pf, and its lower and upper bounds."""
        lowest, beta, highest = self.betas
        return pf_of(beta), pf_of(highest), pf_of(lowest)

    def most_informative(self, count: int, rng: np.random.Generator) -> Array:
        """The points whose runs would settle the most probability that is still in doubt."""
        members = self.question.event.members
        band = self.band
        with np.errstate(all="ignore"):  # in standard deviations from g = 0
            distance = np.nan_to_num(2 * BAND * np.abs(band.middle) / (band.high - band.low), nan=BAND)[:, members]
        doubtful = np.flatnonzero(self.possibly & ~self.surely)
        if len(doubtful) < count:
            doubtful = np.argsort(distance.min(axis=1))[: 4 * count]
        chances = normalised(self.sample.log_weight[doubtful])
        rows, repeats = np.unique(rng.choice(doubtful, _CANDIDATES, p=chances / chances.sum()), return_counts=True)
        x = self.sample.x[rows]
        if not band.moves:
            return x[:0]
        # Each candidate stands for the output that most moves the limit state nearest to changing its sign.
        deciding = np.array(members)[distance[rows].argmin(axis=1)]
        source = np.argmax([moves[rows, deciding] for moves in band.moves.values()], axis=0)
        inputs = self.surrogate.inputs_at(self.question.snapshot, x)
        settles = np.empty((len(rows), len(rows)))
        for position, each in enumerate(band.moves):
            if (own := source == position).any():
                settles[own] = np.square(self.surrogate[each].correlation(inputs[each.stage])[own])
        worth = repeats * np.exp(-0.5 * np.minimum(distance[rows].min(axis=1), 6) ** 2)
        return x[most_settling(worth, np.nan_to_num(settles), count)]

    def estimate(self, remedy: str) -> Estimate:
        """The interval is the band's, widened by the sampling error. `remedy` is for an estimate that is rough."""
        estimate = self._of_rare_outcome(remedy) if self.found else self._of_none_found()
        if not self.sample.survival:
            return estimate
        if not self.found:
            warning = Notice(Code.ALL_FAIL, "Every point failed.", "Check the sign of g.")
            estimate = dataclasses.replace(estimate, status=OK, warnings=(warning,))
        return precision.complemented(estimate)

    def _of_rare_outcome(self, remedy: str) -> Estimate:
        event = self.question.event
        sampling = self.sampling_cov
        logs = np.minimum(self.logs + 1.96 * sampling * np.array([-1, 0, 1]), 0)
        lower, pf, upper = np.exp(logs).tolist()
        highest, beta, lowest = (-special.ndtri_exp(logs)).tolist()
        estimate = Estimate(
            name=event.name,
            pf=pf,
            cov=math.hypot(self.width / (2 * BAND), sampling),
            interval=(lower, upper),
            details={"surrogate_bounds": tuple(np.exp(self.logs[::2]).tolist()), "sampling_cov": sampling},
            _points=None if self.sample.survival else self._points(),
            _beta=beta,
            _beta_interval=None if self.sample.survival else (lowest, highest),
        )
        if self.very_safe and self.extrapolated and not self.sample.survival:
            upper = pf_of(LOOKED_AS_FAR)
            estimate = dataclasses.replace(estimate, interval=(0.0, upper), _beta_interval=(LOOKED_AS_FAR, math.inf))
            cause = f"β is above {LOOKED_AS_FAR:g}, and its value is a guess from runs far away."
            return precision.with_warning(estimate, Notice(Code.SURROGATE_IN_DOUBT, cause, _FOR_THE_VALUE), IMPRECISE)
        if (self.very_safe or self.out_of_range) and (estimate.cov or 0) > self.question.cov:
            cause = f"β lies between {index(lowest)} and {index(highest)}, far from where it matters."
            return precision.with_warning(estimate, Notice(Code.SURROGATE_IN_DOUBT, cause, _FOR_THE_VALUE), IMPRECISE)
        if self.unchecked:
            cause = "Failure lies beyond all the runs, so Pf is a guess."
            estimate = precision.incomplete(estimate, Notice(Code.SURROGATE_IN_DOUBT, cause, remedy))
        undefined = pf * float(self._shares[event.margin(self.band.middle[self.likely]) == -np.inf].sum())
        return precision.with_error_warnings(estimate, self.question.cov, undefined, remedy)

    def _points(self) -> Points:
        """The first points of the sample with the surrogate's g, for plots."""
        x = self.sample.x[:_KEPT_POINTS]
        log_weight = self.sample.log_weight[:_KEPT_POINTS]
        margin = self.question.event.margin(self.band.middle[:_KEPT_POINTS])
        log_weight = log_weight + math.log(len(self.sample.x) / len(x))
        return Points(x=x, margin=margin, log_weight=log_weight, count=len(x), typical_margin=scale_of(margin))

    @property
    def extrapolated(self) -> bool:
        """Whether most of the probability lies beyond the runs."""
        if not self.found:
            return False
        rows = np.flatnonzero(self.likely)[:_CANDIDATES]
        beyond = self.surrogate.beyond_the_runs(
            self.question.snapshot, self.sample.x[rows], self.question.event.members
        )
        return bool(beyond @ normalised(self.sample.log_weight[rows]) > 0.5)

    @property
    def unchecked(self) -> bool:
        """Whether an answer that matters rests on extrapolation."""
        return self._at_new_constants or (not (self.very_safe or self.out_of_range) and self.extrapolated)

    @property
    def _at_new_constants(self) -> bool:
        """Whether a constant of the model has a value with too few runs to show how it acts with the variables."""
        given = self.surrogate.inputs_at(self.question.snapshot, self.sample.x[:_CANDIDATES])
        for name, inputs in given.items():
            runs = self.surrogate.emulators[name].runs.inputs
            values = np.array([len(np.unique(column)) for column in runs.T])
            moved = (np.ptp(inputs, axis=0) == 0) & (values > 1) & (values <= _FEW_VALUES)
            if moved.any() and (runs[:, moved] == inputs[0, moved]).all(axis=1).sum() < _RUNS_A_VALUE:
                return True
        return False

    def _of_none_found(self) -> Estimate:
        upper = max(math.exp(self.logs[2]), pf_of(LOOKED_AS_FAR))
        estimate = precision.nothing_failed(self.question.event, upper, "")
        warning = Notice(
            Code.NO_FAILURE,
            f"The surrogate fails nowhere, and its band allows a Pf of at most {probability(upper)}.",
            "Kriging cannot see a sudden drop between its runs: if the model has one, write it as a formula.",
        )
        return dataclasses.replace(estimate, warnings=(warning,))
