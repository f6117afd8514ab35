"""What every optimiser works on: the design variables, their cost, the targets, and one shared solver."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.case.response import cost_response
from relcore.case.snapshot import Snapshot
from relcore.design.checking import CHECK_COV, judge, simulate
from relcore.design.scales import NEAR_ZERO, Axes, units_at
from relcore.design.solver import Elastic
from relcore.errors import at, require
from relcore.evaluation.evaluator import Evaluator
from relcore.formula import elements
from relcore.methods.base import Settings
from relcore.methods.results import Estimate
from relcore.model.laws import Fixed, Law
from relcore.model.problem import Problem
from relcore.notices import Notice

SETTLED = "settled"
UNSETTLED = "unsettled"
OUT_OF_CALLS = "out of calls"

NO_MEAN = "its mean is not a number that can be chosen. Put a constant on which it depends in the bounds."
CLEARANCE = 0.01  # by which a limit state with no scatter stays above 0, in units of its `leverage`


class Move(NamedTuple):
    """Where the solver went, and the `margins` there. The `stride` is its longest change, in the radius's units."""

    design: Array
    margins: Array
    stride: float
    stationary: bool
    price: float  # of one unit more of β

    @property
    def shortfall(self) -> float:
        return max(-float(self.margins.min()), 0.0)


class DesignSpace:
    """The design variables of a problem, in the order of its bounds. A design is an array of their values."""

    def __init__(self, problem: Problem, case: Case, model: Evaluator) -> None:
        self.problem = problem
        self.model = model
        self.case = case.with_response(model.snapshot.response)
        self.base = self.case.snapshot
        self.events = [event for event in self.base.events if event.target_beta is not None]
        require(self.events, "design: no limit state has a target.", "Give `target_beta` or `target_pf`.")
        self.targets = np.array([event.target_beta for event in self.events])
        self.bounds = dict(problem.design.bounds)
        self.names = list(self.bounds)
        self.lower, self.upper = np.array(list(self.bounds.values())).T
        self.span = self.upper - self.lower
        self._variables = [problem.variables.get(name) for name in self.names]
        self._groups = [elements(name, getattr(problem.variables.get(name), "size", None)) for name in self.names]
        self.laws = [self.case.stated_laws[group[0]] for group in self._groups]
        self.followers = self._followers()
        self.start = self.inside(np.array([law.centre for law in self.laws]))
        self._cost = cost_response(problem.design, self.case.stated.response)
        self._cost_inputs = {name: elements(name, size)[0] for name, size in self._cost.inputs.items()}
        self._cost_follows = not self.followers.isdisjoint(self._cost_inputs.values())
        require(math.isfinite(self.cost(self.start)), "design.minimize: the cost is undefined at the present values.")

    def _followers(self) -> set[str]:
        """The other names whose laws move with the design, such as char(Q). Also refuses bounds that cannot hold."""
        moved = set()
        for column, name in enumerate(self.names):
            with at(f"design.bounds.{name}"):
                require(isinstance(getattr(self._variables[column], "mean", 0.0), int | float), NO_MEAN)
                for end in self.inside(np.array([self.lower, self.upper]))[:, column]:
                    at_end = dict.fromkeys(self._groups[column], self.law_at(column, end))
                    laws = self.case.with_laws(at_end).stated_laws
                    moved |= {other for other, law in self.case.stated_laws.items() if laws.get(other) != law}
        return moved.difference(*self._groups)

    @property
    def step(self) -> float:
        """The finite-difference step, as a share of each design variable's value, that the model's digits allow."""
        return max(self.model.step / 10, 1e-5)  # the model's is in standard deviations, which are about a tenth

    def without_implied(self) -> DesignSpace:
        """Without the events that meet their targets whenever a series system that holds them meets its own."""

        def is_implied(event: Event, target: float) -> bool:
            others = zip(self.events, self.targets, strict=True)
            return any(set(event.cuts) < set(other.cuts) and target <= stricter for other, stricter in others)

        kept = [not is_implied(event, target) for event, target in zip(self.events, self.targets, strict=True)]
        space = copy.copy(self)
        space.events = list(itertools.compress(self.events, kept))
        space.targets = self.targets[kept]
        return space

    def _hair(self, bound: Array) -> Array:
        return NEAR_ZERO * np.minimum(self.span, np.where(bound, np.abs(bound), 1))

    def inside(self, designs: Array) -> Array:
        """A hair inside the bounds, so that a bound of 0 suits a positive variable."""
        return np.clip(designs, self.lower + self._hair(self.lower), self.upper - self._hair(self.upper))

    def on_bounds(self, design: Array) -> dict[str, str]:
        """The design variables that sit on a bound, each with "lower" or "upper"."""
        near = [np.abs(design - bound) < 1e4 * self._hair(bound) for bound in (self.lower, self.upper)]
        sides = np.select(near, ["lower", "upper"], "")
        return {name: str(side) for name, side in zip(self.names, sides, strict=True) if side}

    def as_written(self, design: Array) -> Array:
        """With a bound as it was written, not a hair inside it. But a bound of 0 may be no valid mean."""
        design = self.inside(design)
        for bound in (self.lower, self.upper):
            design = np.where(np.abs(design - bound) < 1e-6 * np.minimum(np.abs(bound), self.span), bound, design)
        return design

    def std_at(self, column: int, mean: Any) -> Any:
        """Whichever of std and cov was given stays as the mean moves."""
        variable = self._variables[column]
        if variable is not None and "cov" in variable._given:
            return variable.cov * np.maximum(np.abs(mean), 1e-12 * min(self.span[column], 1))
        return self.laws[column].std + 0 * mean

    def is_plain(self, column: int) -> bool:
        """Whether the law follows from its family, the mean and `std_at` alone."""
        variable = self._variables[column]
        return variable is None or not variable._is_new

    def law_at(self, column: int, mean: float) -> Law:
        law = self.laws[column]
        if not self.is_plain(column):  # the variable knows best, but takes ten times as long
            return self.problem.variables[self.names[column]].replace(mean=float(mean))._law
        if isinstance(law, Fixed):
            return Fixed(float(mean))
        return law.with_moments(float(mean), float(self.std_at(column, mean)))

    def case_at(self, design: Array, base: Case | None = None) -> Case:
        laws = [self.law_at(column, value) for column, value in enumerate(design)]
        moved = {element: law for group, law in zip(self._groups, laws, strict=True) for element in group}
        return (base or self.case).with_laws(moved)

    def snapshot_at(self, design: Array) -> Snapshot:
        return self.case_at(design).snapshot

    def at(self, design: Array) -> Evaluator:
        return self.model.of(self.snapshot_at(design))

    def targeted_at(self, design: Array) -> Snapshot:
        """With only the events that have a target."""
        return self.snapshot_at(design).only(*self.events)

    def simulated(self, design: Array, seed: int, target_cov: float) -> list[Estimate]:
        """Of the events that have a target."""
        snapshot = self.targeted_at(design)
        return simulate(Case.plain(snapshot), self.model.of(snapshot), seed, target_cov)

    def costs(self, designs: Array) -> Array:
        """Random variables stand at their means. An undefined cost is infinite."""
        # A user's function may take one design at a time, and so does working out what follows the design.
        blocks = designs[:, None] if self._cost.functions or self._cost_follows else [designs]
        costs = np.concatenate([self._cost(self._cost_values(block), len(block))[:, 0] for block in blocks])
        return np.where(np.isfinite(costs), costs, np.inf)

    def _cost_values(self, designs: Array) -> dict[str, Array]:
        laws = self.case_at(designs[0]).stated_laws if self._cost_follows else self.case.stated_laws
        chosen = dict(zip(self.names, designs.T, strict=True))
        values = {}
        for name, size in self._cost.inputs.items():
            row = chosen[name] if name in chosen else np.full(len(designs), laws[self._cost_inputs[name]].centre)
            values[name] = np.tile(row, (size, 1)) if size else row
        return values

    def cost(self, design: Array) -> float:
        return float(self.costs(design[None])[0])

    def named(self, design: Array) -> dict[str, float]:
        return dict(zip(self.names, design.tolist(), strict=True))

    def described(self, design: Array) -> dict[str, Any]:
        """The start of a row of `Optimum.rounds`."""
        return {"design": self.named(design), "cost": self.cost(design)}

    @np.errstate(all="ignore")
    def leverage(self, design: Array, u: Array) -> Array:
        """What 1% of the design does to each g at this point. It counts as one unit of β where g has no scatter."""
        steps = 0.01 * np.minimum(np.abs(design), self.span) * np.where(design - self.lower < self.span / 2, 1, -1)
        g, *moved = (self.at(each).at_u(u[None])[0] for each in (design, *(design + np.diag(steps))))
        sizes = np.maximum(np.linalg.norm(moved - g, axis=0), 1e-3 * np.abs(g))
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def cheapest(
        self,
        margins: Callable[[Array], Array],
        start: Array,
        *,
        unit: Array | None = None,
        radius: float = 1,
        step: float = 1e-5,
        iterations: int = 80,
    ) -> Move:
        """Minimise the cost with all `margins` (in units of β) at least 0, or else come as near to that as can be.

        The design stays within `radius` of `start`, and slopes are taken over `step`. Both are in each variable's
        `unit`, which by default is about its own size.
        """

        def values(design: Array) -> Array:
            design = self.inside(design)
            return np.r_[self.cost(design), margins(design)]

        if unit is None:
            axes = Axes.about(start, units_at(values, start, self.lower, self.upper))
        else:
            axes = Axes.even(start, unit)
        about = 0.2 * np.vstack([np.eye(len(start)), -np.eye(len(start))])
        probes = self.costs(self.inside(axes.design(about)))
        finite = probes[np.isfinite(probes)]
        spread = float(np.ptp(finite)) if finite.size and np.ptp(finite) else 1.0
        cost = float(np.nan_to_num(self.cost(start), posinf=0))

        def scaled(z: Array) -> Array:
            found = values(axes.design(z))
            return np.r_[(found[0] - cost) / spread, found[1:]]

        lower, upper = np.clip([axes.z(self.lower), axes.z(self.upper)], -radius, radius)
        found = Elastic(scaled, np.minimum(lower, 0), np.maximum(upper, 0), step).solve(iterations)
        stride = float(np.abs(found.z).max())
        return Move(self.inside(axes.design(found.z)), found.margins, stride, found.stationary, spread * found.price)


class Proposal(NamedTuple):
    """An optimiser's answer, before it is checked.

    Attributes
    ----------
    checking_calls
        Those that went on verifying rounds, and so count as the check's.
    ending
        SETTLED, or why the search stopped short: UNSETTLED or OUT_OF_CALLS.
    shortfall
        By how much the search itself finds the design short of a target, in β.
    cov
        The error in Pf to which it must be checked, if its reserve is to show.
    """

    design: Array
    rounds: list[dict[str, Any]]
    warnings: tuple[Notice, ...] = ()
    checking_calls: int = 0
    details: dict[str, Any] | None = None
    ending: str = SETTLED
    shortfall: float = 0.0
    cov: float = CHECK_COV / 2

    def rank(self, space: DesignSpace) -> tuple[float, float]:
        """Lower is better: nearer to the targets, and then cheaper."""
        return round(self.shortfall, 2), space.cost(self.design)


class Optimiser(Settings):
    """An optimiser. Implement `search`, and add a line to the table in `optimize`."""

    search_share: ClassVar[float] = 0.75  # of max_calls; the rest is kept for the check
    thrifty: ClassVar[bool] = False  # True: every run counts, so none goes on checking the model
    checks: ClassVar[bool] = True
    reaches_targets: ClassVar[bool] = False  # True: where it settles, no nearby design is cheaper or safer

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        raise NotImplementedError

    def check(self, case: Case, model: Evaluator, seed: int, cov: float) -> list[Estimate]:
        """An estimate of each event at the design that was found, independent of the search."""
        return judge(case, model, seed, cov)
