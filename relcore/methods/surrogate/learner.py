"""The one learning loop: run the model where the surrogate's doubt matters most to the questions asked."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.case.time.stepping import Lifetime
from relcore.errors import require
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods import precision
from relcore.methods.results import NOT_CONVERGED, Estimate
from relcore.methods.surrogate import designs
from relcore.methods.surrogate.assessment import ANY_BETA, LOOKED_AS_FAR, Assessment, Question, sampler_of
from relcore.methods.surrogate.blind_spots import blind_spots
from relcore.methods.surrogate.gaussian_process import one_thread
from relcore.methods.surrogate.record import Record
from relcore.methods.surrogate.surrogate import Surrogate, identity_of, sources_of, stages_of
from relcore.notices import Code, Notice

_MOST_INPUTS = 50
_DEFAULT_CALLS = 250
_MOST_CALLS = 600  # a fit's cost grows with the cube of the runs
_CONFIRMATIONS = 2  # steps that must leave the answer standing, for a surrogate that nothing has tested yet
_POINTS = 3000  # of a sample that only guides the next runs
_FINAL_EFFORT = 5  # of the last search for failure regions, against one that only guides runs
_FINAL_POINTS = 8192
_MOST_POINTS = 200_000
_SAMPLING_SHARE = 0.35  # of the error wanted, which leaves 94% of it to the surrogate
_STEPS_A_SAMPLE = 3  # judging the last points again costs a tenth of finding new ones
_RUNS_FOR_ONE_MORE = 30  # a step takes one more run for each of this many made, since fits grow slow
_COVERED = 3.0  # standard deviations to which the runs must reach on both sides of each variable
_CONTRADICTION = 6.0  # standard deviations between a stored run and the surrogate
_PATIENCE = 100  # runs, after which signs of a step are believed: a narrow peak shows them too at first
_USELESS_COV = 0.3
_TOO_WIDE = Notice(
    Code.DECLINED,
    f"Kriging takes a model of at most {_MOST_INPUTS} varying inputs.",
    'Make the least important ones constants, or use `method "form"`.',
)
_RAN_OUT = "The calls ran out while the surrogate was in doubt. Raise `max_calls`; a store keeps the runs."


def varying_inputs(snapshot: Snapshot) -> int:
    """How many inputs with scatter the widest function takes, at most."""
    fixed = set(snapshot.inputs) - set(snapshot.joint.names)
    widest = max(len(set(stage.columns) - fixed) for stage in stages_of(snapshot.response))
    return min(widest, snapshot.dimension)


def obstacle(snapshot: Snapshot) -> Notice | None:
    """Why no surrogate can be fitted to this problem, if none can."""
    if any(isinstance(function, Lifetime) and function.takes_pulses for function in snapshot.response.functions):
        return Notice(
            Code.DECLINED,
            "Kriging cannot follow a model that takes a new load at each pulse.",
            "State that load by its largest value over the period, without every, or let the model give the effect of "
            "a unit load.",
        )
    return _TOO_WIDE if varying_inputs(snapshot) > _MOST_INPUTS else None


@one_thread()
def final_estimate(
    surrogate: Surrogate, model: Evaluator, question: Question, rng: np.random.Generator, remedy: str = _RAN_OUT
) -> Estimate:
    """From a fresh sample, large enough that its own error hardly counts, with all that the runs leave open."""
    draw = sampler_of(surrogate, model, question, rng, _FINAL_EFFORT)
    assessment = Assessment(surrogate, question, draw(_FINAL_POINTS))
    wanted = min(_FINAL_POINTS * (assessment.sampling_cov / (_SAMPLING_SHARE * question.cov)) ** 2, _MOST_POINTS)
    if wanted > _FINAL_POINTS and assessment.found and not (assessment.very_safe or assessment.out_of_range):
        assessment = Assessment(surrogate, question, draw(int(wanted)))
    blind = blind_spots(surrogate, question.snapshot)
    sources = sources_of(question.snapshot.response, question.event.members)
    warnings = list(dict.fromkeys(blind.steps[source] for source in sources if source in blind.steps))
    if warnings:
        remedy = "More runs would not mend that: see the next warning."
    elif blind.untried:
        cause = f"The ends of {blind.untried} have not been tried, so Pf may be higher."
        warnings.append(Notice(Code.SURROGATE_IN_DOUBT, cause, remedy))
    estimate = assessment.estimate(remedy)
    if assessment.doubt > 1 and not assessment.found:
        estimate = precision.with_warning(estimate, Notice(Code.SURROGATE_IN_DOUBT, "", remedy))
    if assessment.doubt > 1 and (estimate.cov or 0) > _USELESS_COV:
        estimate = dataclasses.replace(estimate, status=NOT_CONVERGED)
    if not assessment.sample.complete:
        cause = "There are more failure regions than could be searched, so Pf may be higher."
        warnings.append(Notice(Code.MISSED_REGION, cause, 'Check it with `method "mc"`.'))
    for warning in warnings:
        estimate = precision.incomplete(estimate, warning)
    # Between runs the region of a crash is only guessed, and each one that was let pass lay at an absurd point.
    undefined = estimate._undefined if model.on_error == "failure" else 0.0
    return dataclasses.replace(estimate, target_beta=question.event.target_beta, _undefined=undefined)


class Learner:
    """One surrogate, which grows with each question put to it. `batch` runs are made at a time."""

    def __init__(self, model: Evaluator, rng: np.random.Generator, batch: int = 1) -> None:
        self.record = Record(model.limited(_DEFAULT_CALLS if model.max_calls == math.inf else _MOST_CALLS))
        self.model = self.record.model
        self.rng = rng
        self.batch = batch
        self.history: list[list[tuple[float, ...]]] = []  # for each step and question: calls, Pf and its bounds
        self._surrogate: Surrogate | None = None
        self._size = 0
        self._confirmations = _CONFIRMATIONS

    @property
    def surrogate(self) -> Surrogate:
        assert self._surrogate is not None
        return self._surrogate

    def run(self, snapshot: Snapshot, x: Array) -> bool:
        """Run the model at these points, and fit again. Returns whether anything was learnt."""
        self._require_same_model(snapshot)
        self.record.run(snapshot, x)
        return self._refit()

    def _require_same_model(self, snapshot: Snapshot) -> None:
        require(
            identity_of(snapshot.response) == identity_of(self.model.snapshot.response),
            "Kriging cannot follow a change in a load that is drawn anew at each pulse, since its runs are of whole "
            "lifetimes.",
            'Use `method "auto"`, or give the load as its maximum over the period.',
        )

    def _refit(self) -> bool:
        runs = self.record.runs()
        size = sum(len(each.inputs) for each in runs.values())
        if size == self._size or not all(len(each.inputs) for each in runs.values()):
            return False
        self._size = size
        self._surrogate = Surrogate(runs, self.model.snapshot, self._surrogate)
        return True

    def first_size(self, dimension: int) -> int:
        """Of a first design in which `dimension` inputs vary. It leaves half of a small budget for learning."""
        cause = obstacle(self.model.snapshot)
        require(not cause and dimension <= _MOST_INPUTS, cause or _TOO_WIDE)
        least = dimension + 3  # a plane, and something to judge it by
        if self.model.remaining + self.record.unused < least:
            raise OutOfCalls
        return min(designs.first_size(dimension), max((self.model.remaining + self.record.unused) // 2, least))

    def begin(self, snapshot: Snapshot, x: Array) -> None:
        """Run a first design, unless the store already has as many runs."""
        self.model.expect(2 * len(x))
        self.run(snapshot, x)
        if self.record.taken_in and (self._surrogate is None or len(self.surrogate) < len(x)):
            self.run(snapshot, x)
        if self._surrogate is None:
            raise OutOfCalls

    def settle(self, questions: Sequence[Question], max_calls: float = math.inf) -> list[Assessment]:
        """Add runs until every question is answered, or `max_calls` are spent in all. Returns where each stands."""
        if self._surrogate is None:
            snapshot = questions[0].snapshot
            u = designs.first_design(self.first_size(varying_inputs(snapshot)), snapshot.dimension, self.rng)
            self.begin(snapshot, snapshot.joint.to_x(u))
        for question in questions:
            self._require_same_model(question.snapshot)
            self._cover(question.snapshot, _COVERED, designs.REACH)
        assessments: list[Assessment] = []
        while True:
            assessments = self._assess(questions, assessments)
            worst = max(assessments, key=lambda assessment: assessment.doubt)
            room = min(self.model.remaining, max_calls - self.model.calls)
            if self.record.taken_in:  # the stored runs have tested it
                self._confirmations = 0
            unchecked = next((each for each in assessments if each.unchecked), None)
            if worst.doubt > 1:
                self._confirmations = _CONFIRMATIONS if self._confirmations else 0
                learnt = room > 0 and not self._is_discontinuous(worst) and self._step(worst, room)
            elif unchecked:
                learnt = room > 0 and self._step(unchecked, room)
            else:
                learnt = (room > 0 and self._confirm(worst, room)) or self._look_around(assessments)
            if not learnt:
                return assessments

    @one_thread()
    def _assess(self, questions: Sequence[Question], last: list[Assessment]) -> list[Assessment]:
        """No question counts as answered on old points: the surrogate may since have come to fail elsewhere."""

        def afresh(question: Question) -> Assessment:
            draw = sampler_of(self.surrogate, self.model, question, self.rng)
            return Assessment(self.surrogate, question, draw(_POINTS))

        again = [Assessment(self.surrogate, each.question, each.sample) for each in last]
        in_doubt = [each for each in again if each.doubt > 1]
        if not in_doubt:
            assessments = [afresh(question) for question in questions]
        else:
            stale = len(self.history) % _STEPS_A_SAMPLE == 0
            assessments = [afresh(a.question) if a in in_doubt and (stale or not a.found) else a for a in again]
        self.history.append([(self.model.calls, *each.probabilities) for each in assessments])
        return assessments

    def _step(self, assessment: Assessment, room: float) -> bool:
        count = int(min(max(self.batch, len(self.surrogate) // _RUNS_FOR_ONE_MORE), room))
        return self.run(assessment.question.snapshot, assessment.most_informative(count, self.rng))

    def _is_discontinuous(self, assessment: Assessment) -> bool:
        """Whether the model has shown a step, on which a smooth surrogate would spend every run in vain."""
        if len(self.surrogate) < _PATIENCE:
            return False
        question = assessment.question
        steps = blind_spots(self.surrogate, question.snapshot).steps
        return not steps.keys().isdisjoint(sources_of(question.snapshot.response, question.event.members))

    def _confirm(self, assessment: Assessment, room: float) -> bool:
        """A surrogate's own doubt is a guess too, so it must first predict runs at the limit state."""
        if not self._confirmations or not assessment.possibly.any():
            return False
        self._confirmations -= 1
        return self._step(assessment, room)

    def _look_around(self, assessments: list[Assessment]) -> bool:
        """With the questions answered, look where the surrogate has no doubt but also no grounds."""
        first = assessments[0].question
        members = [member for each in assessments for member in each.question.event.members]
        if self.record.unused and self._contradicted(first.snapshot, members):
            self.record.take_in()
            return self._refit()
        if not any(each.found for each in assessments) and first.of_interest == ANY_BETA:
            if self._cover(first.snapshot, LOOKED_AS_FAR, LOOKED_AS_FAR + 1):
                return True
        probes = blind_spots(self.surrogate, first.snapshot).probes
        return bool(len(probes)) and self.run(first.snapshot, probes)

    def _cover(self, snapshot: Snapshot, needed: float, reach: float) -> bool:
        """Run the model `reach` out along each axis on which some input has not been taken `needed` out."""
        if not snapshot.dimension:
            return self.run(snapshot, np.empty((1, 0)))
        ends = self.surrogate.inputs_at(snapshot, snapshot.joint.to_x(designs.axis_ends(snapshot.dimension, needed)))
        rows = {
            row
            for name, inputs in ends.items()
            for row in designs.outside(inputs, self.surrogate.emulators[name].runs.inputs)
        }
        x = snapshot.joint.to_x(designs.axis_ends(snapshot.dimension, reach)[sorted(rows)])
        taken_in = self.record.taken_in
        learnt = bool(rows) and self.run(snapshot, x)
        if self.record.taken_in and not taken_in:
            self._cover(snapshot, needed, reach)
        return learnt

    def _contradicted(self, snapshot: Snapshot, members: list[int]) -> bool:
        """Whether a stored run, made for another question, lies far outside the surrogate's band."""
        for source in sources_of(snapshot.response, members):
            inputs, outputs = self.record.stored[source.stage]
            guess = self.surrogate[source].guess(inputs, _CONTRADICTION)
            if ((outputs[:, source.column] < guess.low) | (outputs[:, source.column] > guess.high)).any():
                return True
        return False

    def estimate(self, question: Question) -> Estimate:
        return final_estimate(self.surrogate, self.model, question, self.rng)

    def stand_in(self) -> Evaluator:
        """The model's place, taken by the surrogate's best guess."""
        return self.surrogate.evaluator(self.model)
