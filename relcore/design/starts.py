"""Other designs to start from: a coarse look over the bounds, at every order of magnitude."""

from __future__ import annotations

import numpy as np

from relcore.arrays import Array
from relcore.design.checking import FARTHEST_BETA
from relcore.design.space import DesignSpace
from relcore.errors import ProblemError

_DESIGNS = 48
_POINTS = 8  # for the mean and the scatter of g at each
_DECADES = 6  # by which the bounds may be too wide
_MOST_OF_THE_CALLS = 0.1


def promising(space: DesignSpace, rng: np.random.Generator) -> list[Array]:
    """Those that come nearest to their targets first, and of those the cheapest. None if the calls are few."""
    if _DESIGNS * _POINTS > _MOST_OF_THE_CALLS * space.model.remaining:
        return []
    nearest_zero = np.clip(0, space.lower, space.upper)
    anywhere = rng.uniform(space.lower, space.upper, (_DESIGNS, len(space.names)))
    shrinking = np.r_[np.ones(_DESIGNS // 3), np.logspace(0, -_DECADES, _DESIGNS - _DESIGNS // 3)]
    designs = space.inside(nearest_zero + shrinking[:, None] * (anywhere - nearest_zero))
    u = rng.standard_normal((_POINTS, space.base.dimension))
    return sorted(designs, key=lambda design: (_rough_shortfall(space, design, u), space.cost(design)))


@np.errstate(all="ignore")
def _rough_shortfall(space: DesignSpace, design: Array, u: Array) -> float:
    """By each limit state's mean over its standard deviation."""
    try:
        g = space.at(design).at_u(u)
    except ProblemError:  # such as a correlation that these means put out of reach
        return np.inf
    betas = np.nan_to_num(g.mean(axis=0) / g.std(axis=0), nan=-np.inf, neginf=-np.inf)
    betas = np.where(np.isfinite(g).all(axis=0), np.clip(betas, -FARTHEST_BETA, FARTHEST_BETA), g.min(axis=0))
    return float(np.maximum(space.targets - [event.margin(betas[None])[0] for event in space.events], 0).sum())
