"""A stand-in for one function: a Gaussian process for each output, against the function's own inputs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from relcore.arrays import Array
from relcore.evaluation.runs import Runs
from relcore.methods.surrogate.gaussian_process import GaussianProcess, one_thread
from relcore.methods.surrogate.scales import Features, Logarithmic, Scale, Squashed

_GROWTH = 1.25  # when the runs have grown by this factor, every scale is tried afresh
_ORIGIN_DISTANCES = np.log(np.geomspace(1e-3, 10, 9))  # of a logarithm's origin from the runs, in their ranges
_ORIGIN_PRICE = 2.0  # in log likelihood, for fitting that origin
_USUAL_WORST_ERROR = 3.0  # of runs left out, in standard deviations; a worse one widens the band in proportion
_HOLE_DOUBT = 0.05  # standard deviation of the nearness to a run that gave no number, which lies in [−1, 1]
_BESIDE_THE_RUNS = 0.15  # of their range
_FEW_DIGITS = 5
_RUNS_FOR_DIGITS = 12  # fewer values, as of a discrete variable, may be short by nature
_FARTHEST_FEATURE = 1e6  # keeps the trends finite where a heavy tail is sampled


@dataclass(frozen=True)
class Fit:
    """A process of one output on `scale`, against `features`."""

    features: Features
    scale: Scale
    process: GaussianProcess
    misfit: float

    @classmethod
    def of(cls, features: Features, scale: Scale, inputs: Array, values: Array, start: Array | None = None) -> Fit:
        process = GaussianProcess(features(inputs), scale.forward(values), start)
        return cls(features, scale, process, process.misfit + _price(scale, values))


def _price(scale: Scale, values: Array) -> float:
    """What makes misfits on different scales comparable: the change of variable, and a fitted origin."""
    fitted = isinstance(scale, Logarithmic) and scale.origin != 0
    return (_ORIGIN_PRICE if fitted else 0.0) - float(scale.log_slope(values).sum())


def likeliest_scale(process: GaussianProcess, values: Array) -> Scale:
    """The scale on which the values suit this process best."""

    def misfit(scale: Scale) -> float:
        return process.roughness(scale.forward(values)) + _price(scale, values)

    def shifted(log_distance: float, side: int) -> Scale:
        edge = values.max() if side > 0 else values.min()
        return Logarithmic.beyond(values, edge + side * np.ptp(values) * math.exp(log_distance))

    scales = [Scale()]
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return scales[0]
    if (values > 0).all() or (values < 0).all():
        scales.append(Logarithmic.beyond(values, 0.0))
    scales += [Squashed(width) for width in np.quantile(np.abs(values), [0.25, 0.5, 0.75]) if width > 0]
    _, nearest, side = min((misfit(shifted(log, side)), log, side) for log in _ORIGIN_DISTANCES for side in (-1, 1))
    step = _ORIGIN_DISTANCES[1] - _ORIGIN_DISTANCES[0]
    found = optimize.minimize_scalar(lambda log: misfit(shifted(log, side)), bounds=(nearest - step, nearest + step))
    return min([*scales, shifted(found.x, side)], key=misfit)


@one_thread()
def likeliest_fit(inputs: Array, values: Array, last: Fit | None, afresh: bool) -> Fit:
    """Choose the kernel for the scale and the scale for the kernel, in turns."""

    def improved(fit: Fit) -> Fit:
        scale = likeliest_scale(fit.process, values)
        if scale == fit.scale:
            return fit
        return min(fit, Fit.of(fit.features, scale, inputs, values, fit.process.logs), key=lambda fit: fit.misfit)

    fits = []
    if last:
        features = Features(inputs, bool(last.features.logged.any()))
        if np.array_equal(features.columns, last.features.columns):
            fits.append(improved(Fit.of(features, last.scale, inputs, values, last.process.logs)))
    if afresh or not fits:
        plain = Features(inputs, False)
        logged = Features(inputs, True)
        for features in [plain, logged] if logged.logged.any() else [plain]:
            fits.append(improved(improved(Fit.of(features, Scale(), inputs, values))))
    return min(fits, key=lambda fit: fit.misfit)


class Rounding(NamedTuple):
    """The fewest significant digits and decimals that write all of an output's values."""

    digits: int
    decimals: int

    @classmethod
    def of(cls, values: Array) -> Rounding | None:
        """None for an output with many digits, and for whole numbers, which may be counts."""
        if len(values) < _RUNS_FOR_DIGITS or (values == np.round(values)).all():
            return None
        written = [Decimal(f"{value:.12g}").normalize().as_tuple() for value in values]
        digits = max(len(number.digits) for number in written)
        return cls(digits, -min(int(number.exponent) for number in written)) if digits <= _FEW_DIGITS else None

    def error(self, values: Array) -> Array:
        """Half a unit in the last place."""
        with np.errstate(divide="ignore"):
            place = np.floor(np.log10(np.abs(values))) + 1 - self.digits
        return 0.5 * 10 ** np.maximum(place, -self.decimals)


def without_scatter(inputs: Array, values: Array, constants: Array) -> tuple[Array, Array]:
    """The runs; or one for each setting of the `constants`, with all else held, if the output follows those alone.

    Such an output, as the proportions of a design are, would otherwise seem to have a little scatter.
    """
    _, firsts, setting = np.unique(inputs[:, constants], axis=0, return_index=True, return_inverse=True)
    varies = len(np.unique(values)) > max(len(firsts) / 2, 1)  # on a plateau, equal values prove nothing
    if varies and len(firsts) < len(values) and np.array_equal(values, values[firsts][setting]):
        return np.where(constants, inputs[firsts], inputs[0]), values[firsts]
    return inputs, values


class Guess(NamedTuple):
    """An output at some points, and the same with the process a number of standard deviations down and up."""

    middle: Array
    low: Array
    high: Array


class Output:
    """One output of a function. Near a run that gave no finite number, a hole, it gives what that run gave."""

    def __init__(self, inputs: Array, values: Array, last: Output | None = None) -> None:
        afresh = last is None or len(values) >= _GROWTH * last._tried_afresh
        self._tried_afresh: int = last._tried_afresh if last and not afresh else len(values)
        self._width = inputs.shape[1]
        finite = np.isfinite(values)
        self._hole_values = values[~finite]
        self._everywhere = Features(inputs, False)
        self._holes = self._everywhere(inputs[~finite])
        self._sound = self._everywhere(inputs[finite])
        if not finite.any():
            finite = ~finite
            values = np.zeros(len(values))
        self.fit: Fit = likeliest_fit(inputs[finite], values[finite], last.fit if last else None, afresh)
        self._rounding = Rounding.of(values[finite])
        worst_error = float(np.abs(self.fit.process.left_out()[1]).max())
        self._widening = max(worst_error / _USUAL_WORST_ERROR, 1)

    def _features(self, inputs: Array) -> Array:
        return np.clip(self.fit.features(inputs), -_FARTHEST_FEATURE, _FARTHEST_FEATURE)

    def __call__(self, inputs: Array) -> Array:
        """The best guess alone, which is quicker."""
        return self._with_holes(self.fit.scale.back(self.fit.process.mean(self._features(inputs))), inputs, 0)

    def guess(self, inputs: Array, deviations: float) -> Guess:
        mean, std = self.fit.process.predict(self._features(inputs))
        middle, low, high = (self.fit.scale.back(mean + z * self._widening * std) for z in (0, -deviations, deviations))
        if self._rounding:  # runs that round alike would pass for a perfect fit
            error = self._rounding.error(middle)
            low = np.minimum(low, middle - error)
            high = np.maximum(high, middle + error)
        return Guess(
            middle=self._with_holes(middle, inputs, 0),
            low=self._with_holes(low, inputs, -deviations),
            high=self._with_holes(high, inputs, deviations),
        )

    def _with_holes(self, values: Array, inputs: Array, deviations: float) -> Array:
        if not len(self._holes):
            return values
        points = np.nan_to_num(self._everywhere(inputs))
        to_holes = cdist(points, self._holes)
        to_hole = to_holes.min(axis=1)
        to_sound = cdist(points, self._sound).min(axis=1, initial=1e150)
        in_hole = to_sound - to_hole > deviations * _HOLE_DOUBT * (to_sound + to_hole)
        return np.where(in_hole, self._hole_values[to_holes.argmin(axis=1)], values)

    def correlation(self, inputs: Array) -> Array:
        return self.fit.process.correlation(self._features(inputs))

    def beyond_the_runs(self, inputs: Array) -> Array:
        """For each point, whether some input lies well outside the runs. There even the band is only a guess."""
        points = self._features(inputs)
        runs = self.fit.process.inputs
        margin = _BESIDE_THE_RUNS * np.ptp(runs, axis=0)
        return ((points < runs.min(axis=0) - margin) | (points > runs.max(axis=0) + margin)).any(axis=1)

    def effects(self) -> Array:
        """For each input, how far the guess moves when it is shuffled among the runs, as a share of their scatter."""
        process = self.fit.process
        effects = np.zeros(self._width)
        fitted = process.mean(process.inputs)
        for feature, column in enumerate(self.fit.features.columns):
            shuffled = process.inputs.copy()
            shuffled[:, feature] = np.random.default_rng(0).permutation(shuffled[:, feature])
            effects[column] = np.std(process.mean(shuffled) - fitted) / (np.std(fitted) or 1)
        return effects


class Emulator:
    """Fitted to the `runs` of one function, each output when it is first wanted. `last` makes that quicker."""

    def __init__(self, runs: Runs, constants: Array, last: Emulator | None = None) -> None:
        self.runs = runs
        self._constants = constants  # a flag for each input
        self._earlier: dict[int, Output] = last._earlier | last._fitted if last else {}
        self._fitted: dict[int, Output] = {}

    def __getitem__(self, column: int) -> Output:
        if column not in self._fitted:
            runs = without_scatter(self.runs.inputs, self.runs.outputs[:, column], self._constants)
            self._fitted[column] = Output(*runs, self._earlier.get(column))
        return self._fitted[column]
