"""The search for one design point: the nearest point to the origin with g = 0, from one start.

It minimises ½|u|² subject to g(u) = 0 by sequential quadratic programming. The first step is that of Hasofer, Lind,
Rackwitz and Fiessler; later ones learn the curvature, and a line search keeps them from overshooting.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from relcore.arrays import Array, norm
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface

# No search goes past this many standard deviations: farther out, rounding spoils the logarithm of a density.
FARTHEST_SEARCH = 1e5
# A step may be this long, or as long as the way from the origin, so that far design points are reached by doubling.
_LONGEST_STEP = 8.0
# With a longer finite-difference step than this the model has few digits, and differences are taken both ways.
_COARSE_STEP = 1e-4
# A search that comes this near to a known design point would end there.
_CAPTURE = 0.15
_CURVATURE_PAIRS = 12
_BACKTRACKS = 9
_FULL_PRECISION = 1e-5


def design_point(surface: Surface, start: Array, iterations: int, known: Sequence[Plane] = ()) -> Plane | None:
    """Of a surface of one cut set, to full precision; None if the search does not converge."""
    if len(surface.event.cuts[0]) > 1:
        return _search_jointly(surface, start, iterations)
    return search(surface, start, _FULL_PRECISION, iterations, known)


def jacobian_at(surface: Surface, u: Array, members: Sequence[int]) -> Array:
    """The gradients of these limit states, one to a row: exact for formulas, and by differences otherwise."""
    if surface.tree:
        points = np.tile(u, (len(members), 1))
        exact = surface.gradients(points, surface.passed(points, surface.pieces(members)))
        if np.isfinite(exact).all():
            return exact
    g = surface.model.at_u(np.vstack([u, u + surface.step * np.eye(len(u))]))[:, members]
    with np.errstate(invalid="ignore"):
        return (g[1:] - g[0]).T / (-surface.step if surface.survival else surface.step)


def gradient_at(surface: Surface, u: Array, g: float) -> Array:
    """The gradient of the surface's margin at `u`, where it has the value `g`."""
    if surface.tree:
        members = surface.event.cuts[0]
        if len(members) > 1 or len(surface.event.cuts) > 1:
            values = surface.model.at_u(u[None])
            deciding = surface.event.margin(values)[0]
            members = (next(member for cut in surface.event.cuts for member in cut if values[0, member] == deciding),)
        return jacobian_at(surface, u, members)[0]
    shifts = surface.step * np.eye(len(u))
    with np.errstate(invalid="ignore"):
        ahead = (surface(u + shifts) - g) / surface.step
        # Look behind too where digits are few, or where g ends just ahead.
        both = np.isinf(ahead) | (surface.step > _COARSE_STEP)
        if both.any():
            behind = (g - surface(u - shifts[both])) / surface.step
            sides = np.array([ahead[both], behind])
            ahead[both] = np.where(np.isfinite(sides), sides, sides[::-1]).mean(axis=0)
    return ahead


def resolution(surface: Surface) -> float:
    """How far along the surface a design point can be placed, in standard deviations, with the model's digits."""
    return 2 * surface.step if surface.step > _COARSE_STEP else 50 * surface.step


class _InverseHessian:
    """Damped BFGS in limited memory. With no pairs it is the identity, and the step is HL-RF's."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Array, Array, float]] = []

    def times(self, vectors: Array) -> Array:
        shares = []
        for step, change, inverse in reversed(self.pairs):
            shares.append(inverse * (vectors @ step))
            vectors = vectors - shares[-1][:, None] * change
        for (step, change, inverse), share in zip(self.pairs, reversed(shares), strict=True):
            vectors = vectors + (share - inverse * (vectors @ change))[:, None] * step
        return vectors

    def learn(self, step: Array, change: Array) -> None:
        length = step @ step
        curvature = step @ change
        if curvature < 0.1 * length:  # Powell's damping keeps the matrix positive definite
            keep = 0.9 * length / (length - curvature)
            change = keep * change + (1 - keep) * step
        if length > 1e-18:
            self.pairs = [*self.pairs, (step, change, 1 / (step @ change))][-_CURVATURE_PAIRS:]


def search(
    surface: Surface, start: Array, tolerance: float, iterations: int, known: Sequence[Plane] = ()
) -> Plane | None:
    """The design point that `start` leads to; None if the search does not converge.

    It ends early, returning that plane, when it comes close to one of the `known`.
    """
    u = start
    g = float(surface(u[None])[0])
    across = max(tolerance, surface.step**2)
    along = max(10 * tolerance, resolution(surface))
    hessian = _InverseHessian()
    path = []
    last: tuple[Array, Array, float] | None = None
    for _ in range(iterations):
        if not np.isfinite(g) or norm(u) > FARTHEST_SEARCH:
            return None
        gradient = gradient_at(surface, u, g)
        slope = norm(gradient)
        if not 1e-150 < slope < 1e150:
            return None
        alpha = -gradient / slope
        beta = float(alpha @ u + g / slope)
        path.append((surface.model.calls, beta))
        sideways = norm(u - (alpha @ u) * alpha)
        if abs(g) / slope < across and sideways < along:
            return Plane(u + alpha * g / slope, alpha, beta, slope, path)
        if last:
            last_u, last_gradient, multiplier = last
            hessian.learn(u - last_u, u - last_u + multiplier * (gradient - last_gradient))
        along_gradient, along_u = hessian.times(np.array([gradient, u]))
        multiplier = (g - gradient @ along_u) / (gradient @ along_gradient)
        penalty = 2 * max(abs(multiplier), norm(u) / slope)
        moved = _line_search(surface, u, g, gradient, -along_u - multiplier * along_gradient, penalty)
        if moved:
            last = (u, gradient, multiplier)
            u, g = moved
        elif hessian.pairs:
            hessian = _InverseHessian()
            last = None
        else:  # no step helps: the gradient's own error has been reached, or this is a kink
            close = abs(g) / slope < max(1e-3, 3 * across) and sideways < max(0.02, 3 * resolution(surface))
            return Plane(u, alpha, beta, slope, path) if close else None
        distance = norm(u)
        for plane in known:
            if abs(abs(plane.beta) - distance) < _CAPTURE and plane.is_at(u, _CAPTURE):
                return plane
    return None


def _line_search(
    surface: Surface, u: Array, g: float, gradient: Array, step: Array, penalty: float
) -> tuple[Array, float] | None:
    """Shorten the step until ½|u|² + penalty·|g| falls, by Armijo's rule."""
    merit = 0.5 * u @ u + penalty * abs(g)
    descent = min(u @ step - penalty * abs(g), 0)
    share = min(1.0, max(_LONGEST_STEP, norm(u)) / max(norm(step), 1e-300))
    for attempt in range(_BACKTRACKS):
        trial = u + share * step
        # A good step along a curved surface leaves it; pull the first trial back before giving it up.
        for _ in range(1 if attempt else 2):
            value = float(surface(trial[None])[0])
            if 0.5 * trial @ trial + penalty * abs(value) < merit + 1e-4 * share * descent:
                return trial, value
            if not abs(value) < norm(gradient) * share * norm(step):
                break
            trial = trial - value * gradient / (gradient @ gradient)
        share *= 0.4
    return None


def _search_jointly(surface: Surface, start: Array, iterations: int) -> Plane | None:
    """The nearest point at which all limit states of the surface's one cut set fail."""
    cut = surface.event.cuts[0]

    def values(u: Array) -> Array:
        return np.clip(surface.model.at_u(_within_reach(u)[None])[0, list(cut)], -1e100, 1e100)

    def jacobian(u: Array) -> Array:
        return np.nan_to_num(jacobian_at(surface, _within_reach(u), cut), posinf=1e100, neginf=-1e100)

    scales = np.linalg.norm(jacobian(start), axis=1)
    scales = np.where(scales > 0, scales, 1.0)
    path: list[tuple[int, float]] = []
    found = optimize.minimize(
        lambda u: (0.5 * u @ u, u),
        start,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda u: -values(u) / scales,
            "jac": lambda u: -jacobian(u) / scales[:, None],
        },
        options={"maxiter": iterations, "ftol": max(1e-9, surface.step**2)},
        callback=lambda u: path.append((surface.model.calls, norm(u))),
    )
    u = found.x
    g = values(u)
    gradients = jacobian(u)
    slopes = np.linalg.norm(gradients, axis=1)
    if not found.success or np.any(g > max(1e-3, surface.step**2) * slopes) or not slopes.any():
        return None
    sides = tuple(
        Plane(u, -gradient / slope, float((value - gradient @ u) / slope), slope)
        for gradient, value, slope in zip(gradients, g, slopes, strict=True)
        if slope > 0
    )
    if norm(u) < 1e-6:  # the origin fails: the nearest way out is what counts
        nearest = max(sides, key=lambda side: side.beta)
        return Plane(nearest.beta * nearest.alpha, nearest.alpha, nearest.beta, nearest.slope, path, sides)
    return Plane(u, u / norm(u), norm(u), float(slopes.min()), path, sides)


def _within_reach(u: Array) -> Array:
    return np.clip(u, -FARTHEST_SEARCH, FARTHEST_SEARCH)


def towards_boundary(surface: Surface, failed: Array, halvings: int = 4) -> Array:
    """Move failed points along their rays towards the origin, keeping them failed."""
    safe_share = np.zeros(len(failed))
    failed_share = np.ones(len(failed))
    for _ in range(halvings):
        middle = (safe_share + failed_share) / 2
        fails = surface(failed * middle[:, None]) <= 0
        safe_share = np.where(fails, safe_share, middle)
        failed_share = np.where(fails, middle, failed_share)
    return failed * failed_share[:, None]


def axis_points(dimension: int, groups: Sequence[Array] = ()) -> Array:
    """Unit points both ways along each axis, where one heavy tail can fail alone. One element stands for its group."""
    images = {int(column) for group in groups for column in group[:, 1:].ravel()}
    axes = np.eye(dimension)[[column for column in range(dimension) if column not in images]]
    return np.vstack([axes, -axes])
