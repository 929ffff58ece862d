"""An efficiency given as a formula, and the water use of a turbine that follows it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from hydrowind.arrays import Floats
from hydrowind.errors import InputError
from hydrowind.plant.curves.ratio import Ratio, roots_between
from hydrowind.plant.curves.water_use import WaterUse, WaterUseByFlow, WaterUseByPower, linear_water_use

Axis: TypeAlias = Literal["power_mw", "power_fraction", "flow_fraction"]
Range: TypeAlias = tuple[float, float]

# Published ends are rounded, so a curve may be continued beyond them by this share of the turbine's maximum.
REACH = 0.005
_X = Polynomial([0.0, 1.0])


@dataclass(frozen=True)
class Formula:
    """efficiency = polynomial(x - offset) / denominator(x - offset), with coefficients in ascending order."""

    axis: Axis
    coefficients: tuple[float, ...]
    denominator: tuple[float, ...] = (1.0,)
    offset: float = 0.0
    valid_range: Range = (0.0, np.inf)  # of x

    @property
    def kind(self) -> str:
        if len(self.denominator) > 1:
            return "rational"
        return "polynomial" if any(self.coefficients[1:]) else "constant"

    def efficiency(self, x: Floats) -> Floats:
        return self._ratio(1.0)(x)

    def _ratio(self, unit: float) -> Ratio:
        return Ratio.of(self.coefficients, self.denominator, unit * _X - self.offset)

    def water_use(self, min_mw: float, max_mw: float, generator_efficiency: float) -> WaterUse:
        """Raises InputError, with a message that lacks only the curve's name."""
        build = self._by_flow if self.axis == "flow_fraction" and self.kind != "constant" else self._by_power
        use = build(min_mw, max_mw, generator_efficiency)
        if self.kind == "constant" or min_mw == max_mw:
            return linear_water_use([min_mw, max_mw], use.water_mw([min_mw, max_mw]), generator_efficiency)
        return use

    def _by_power(self, min_mw: float, max_mw: float, generator_efficiency: float) -> WaterUse:
        mw_per_x = 1.0 if self.axis == "power_mw" else max_mw
        check_covered((self.valid_range[0] * mw_per_x, self.valid_range[1] * mw_per_x), min_mw, max_mw)
        efficiency, low = self._ratio(max_mw / mw_per_x), min_mw / max_mw
        _check_efficiency(efficiency, low, max_mw, "MW")
        water = Ratio(_X * efficiency.bottom, efficiency.top)
        _check_rising(water, low, max_mw, "MW")
        knots_mw = np.array([min_mw, *water.derivative.derivative.zeros(low, 1) * max_mw, max_mw])
        return WaterUseByPower(knots_mw, generator_efficiency, water)

    def _by_flow(self, min_mw: float, max_mw: float, generator_efficiency: float) -> WaterUse:
        efficiency, (least, most) = self._ratio(1.0), self.valid_range
        check_full_flow(least, most)
        _check_efficiency(efficiency, 1.0, 100, "% of full flow")
        full_efficiency = float(efficiency(np.array(1.0)))
        power = Ratio(_X * efficiency.top * (max_mw / full_efficiency), efficiency.bottom)
        flows = roots_between(power.top - min_mw * power.bottom, -1e-6, 1 + 1e-6)
        with np.errstate(divide="ignore", invalid="ignore"):
            least_mw = float(power(np.array(least)))
        if not len(flows):
            raise _not_covered((least_mw, max_mw), min_mw, max_mw)
        low = min(max(float(flows[-1]), 0.0), 1.0)
        if low < least:
            check_covered((least_mw, max_mw), min_mw, max_mw)
        _check_efficiency(efficiency, low, 100, "% of full flow")
        _check_rising(power, low, 100, "% of full flow")
        knots_mw = np.array([min_mw, *power(power.derivative.derivative.zeros(low, 1)), max_mw])
        full_water_mw = max_mw / (full_efficiency * generator_efficiency)
        return WaterUseByFlow(knots_mw, generator_efficiency, power, low, full_water_mw)


def check_covered(covered_mw: Range, min_mw: float, max_mw: float) -> None:
    if covered_mw[0] > min_mw + REACH * max_mw or covered_mw[1] < max_mw - REACH * max_mw:
        raise _not_covered(covered_mw, min_mw, max_mw)


def _not_covered(covered_mw: Range, min_mw: float, max_mw: float) -> InputError:
    low, high = covered_mw
    missed = f"maximum of {max_mw:g}" if high < max_mw - REACH * max_mw else f"minimum of {min_mw:g}"
    return InputError(
        f"it covers {low:.5g} to {high:.5g} MW, which leaves out the turbine's {missed} MW. Extend the curve, change "
        "the turbine's range, or use a curve that scales to any plant (`hydrowind curves list` shows them)."
    )


def check_full_flow(least: float, most: float) -> None:
    if most < 1 - REACH or least > 1:
        raise InputError(
            f"it covers flow fractions from {least:g} to {most:g}, which leaves out 1, the flow at the turbine's "
            "maximum power. Extend the curve."
        )


def _check_efficiency(efficiency: Ratio, low: float, scale: float, unit: str) -> None:
    """On low <= x <= 1; messages give x times `scale`."""
    poles = roots_between(efficiency.bottom, low - 1e-8, 1 + 1e-8)
    if len(poles):
        raise InputError(f"its denominator is zero at {poles[0] * scale:.5g} {unit}.")
    places = efficiency.extremes(low, 1)
    values = efficiency(places)
    for worst in (values.argmin(), values.argmax()):
        if not 1e-9 < values[worst] <= 1 + 1e-12:
            raise InputError(
                f"the efficiency is {round(values[worst], 9) + 0:.4g} at {places[worst] * scale:.5g} {unit}; "
                "it must be above 0 and at most 1 over the turbine's whole range."
            )


def _check_rising(function: Ratio, low: float, scale: float, unit: str) -> None:
    places = function.derivative.extremes(low, 1)
    slopes = function.derivative(places)
    if slopes.min() <= 1e-9:
        raise InputError(
            f"water use does not rise with power at {places[slopes.argmin()] * scale:.5g} {unit}: "
            "the efficiency changes too steeply there."
        )
