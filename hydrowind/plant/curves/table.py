"""An efficiency given as points: their checks, their water use, and the polynomial that fits them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from hydrowind.arrays import Floats
from hydrowind.errors import InputError
from hydrowind.plant.curves.formula import Axis, Formula, check_covered, check_full_flow
from hydrowind.plant.curves.water_use import WaterUse, linear_water_use

MOST_DEGREE = 8
_LARGEST_FRACTION = 2.0  # a number above it is a percentage


@dataclass(frozen=True, eq=False)
class Table:
    """Checked points in ascending order. Water use is straight from one to the next."""

    axis: Axis
    x: Floats
    efficiency: Floats

    @property
    def power_axis(self) -> Axis:
        return "power_mw" if self.axis == "power_mw" else "power_fraction"

    @property
    def power(self) -> Floats:
        """The points along `power_axis`."""
        if self.axis != "flow_fraction":
            return self.x
        check_full_flow(self.x[0], self.x[-1])
        power = self.x * self.efficiency
        return power / _line_through(np.ones(1), self.x, power)

    def water_use(self, min_mw: float, max_mw: float, generator_efficiency: float) -> WaterUse:
        power_mw = self.power * (1.0 if self.axis == "power_mw" else max_mw)
        check_covered((power_mw[0], power_mw[-1]), min_mw, max_mw)
        inside = (power_mw > min_mw + 1e-6) & (power_mw < max_mw - 1e-6)
        knots_mw = np.array([min_mw, *power_mw[inside], max_mw])
        # Continued past its ends, a table must not make energy.
        water_mw = np.maximum(_line_through(knots_mw, power_mw, power_mw / self.efficiency), knots_mw)
        return linear_water_use(knots_mw, water_mw / generator_efficiency, generator_efficiency)

    def fit(self, degree: int = 2) -> Formula:
        """The polynomial of power with the least sum of squared errors in efficiency."""
        if not 0 <= degree <= MOST_DEGREE:
            raise InputError(f"the degree of a fit must be from 0 to {MOST_DEGREE}, not {degree}.")
        if degree >= len(self.x):
            raise InputError(f"a fit of degree {degree} needs {degree + 1} points, and it has {len(self.x)}.")
        power = self.power
        coefficients = Polynomial.fit(power, self.efficiency, degree).convert().coef
        return Formula(self.power_axis, tuple(coefficients.tolist()), valid_range=(float(power[0]), float(power[-1])))


def checked_table(axis: Axis, points: Sequence[tuple[float, float]], places: Sequence[str]) -> Table:
    """From (x, efficiency) pairs in any order, as fractions or percentages. `places` names each one for messages."""
    if len(points) < 2:
        raise InputError(f"a table needs at least 2 points, and it has {len(points)}.")
    x, efficiency = np.array(points, dtype=float).T
    in_percent = np.median(efficiency) > _LARGEST_FRACTION
    x_unit = 100 if axis != "power_mw" and np.median(x) > _LARGEST_FRACTION else 1
    for (at, value), place in zip(points, places, strict=True):
        if at < 0:
            raise InputError(f"{place}: {axis} is {at:g}; it cannot be negative.")
        if axis != "power_mw" and at / x_unit > _LARGEST_FRACTION:
            raise InputError(f"{place}: {axis} is {at:g}. Give all as fractions of the maximum, or all as percentages.")
        if not (1 < value <= 100 if in_percent else 0 < value <= 1):
            rule = "a percentage, like the others, above 1 and at most 100" if in_percent else "above 0 and at most 1"
            raise InputError(f"{place}: the efficiency is {value:g} at {axis} {at:g}; it must be {rule}.")
    order = np.argsort(x, kind="stable")
    for before, after in pairwise(order):
        _check_step(axis, points[before], points[after], places[before], places[after])
    return Table(axis, x[order] / x_unit, efficiency[order] / (100 if in_percent else 1))


def as_fraction(value: float) -> float:
    return value / 100 if value > _LARGEST_FRACTION else value


def _check_step(axis: Axis, low: tuple[float, float], high: tuple[float, float], earlier: str, place: str) -> None:
    if low[0] == high[0]:
        raise InputError(f"{place}: {axis} {high[0]:g} is given twice; see {earlier}.")
    exponent = 1 if axis == "flow_fraction" else -1  # power from flow, or water use from power
    if high[0] * high[1] ** exponent <= low[0] * low[1] ** exponent:
        raise InputError(
            f"{place}: water use does not rise with power from {axis} {low[0]:g} (efficiency {low[1]:g}, {earlier}) "
            f"to {high[0]:g} (efficiency {high[1]:g})."
        )


def _line_through(at: Floats, x: Floats, y: Floats) -> Floats:
    """Linear interpolation that continues the first and the last piece."""
    piece = np.searchsorted(x[1:-1], at, side="right")
    return y[piece] + (at - x[piece]) * (np.diff(y) / np.diff(x))[piece]
