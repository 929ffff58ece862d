"""Water use: the level, in MWh per hour, that a turbine draws at each power. It is all that solvers know of a curve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hydrowind.arrays import Floats
from hydrowind.plant.curves.ratio import Ratio


@dataclass(frozen=True, eq=False)
class WaterUse(ABC):
    """Between two knots, water use is linear, or else smooth and either convex or concave. It always rises."""

    is_linear: ClassVar[bool] = False

    knots_mw: Floats  # both ends included
    generator_efficiency: float

    @property
    def min_mw(self) -> float:
        return float(self.knots_mw[0])

    @property
    def max_mw(self) -> float:
        return float(self.knots_mw[-1])

    @abstractmethod
    def water_mw(self, power_mw: ArrayLike) -> Floats:
        """power / (turbine efficiency * generator efficiency)."""

    @abstractmethod
    def slope(self, power_mw: ArrayLike) -> Floats:
        """The first derivative of water use by power; at a corner, that of the piece above."""

    @abstractmethod
    def curvature(self, power_mw: ArrayLike) -> Floats:
        """The second derivative of water use by power."""

    def efficiency(self, power_mw: ArrayLike) -> Floats:
        """The turbine's own efficiency, without the generator's."""
        water = self.water_mw(power_mw)
        still = water == 0
        overall = np.where(still, 1 / self.slope(0.0) if still.any() else 0, power_mw / np.where(still, 1, water))
        return overall / self.generator_efficiency


@dataclass(frozen=True, eq=False)
class LinearWaterUse(WaterUse):
    """Straight from knot to knot."""

    is_linear: ClassVar[bool] = True

    knot_water_mw: Floats

    @cached_property
    def _slopes(self) -> Floats:
        if len(self.knots_mw) == 1:
            return self.knot_water_mw / self.knots_mw
        return np.diff(self.knot_water_mw) / np.diff(self.knots_mw)

    def water_mw(self, power_mw: ArrayLike) -> Floats:
        return np.interp(np.asarray(power_mw, dtype=float), self.knots_mw, self.knot_water_mw)

    def slope(self, power_mw: ArrayLike) -> Floats:
        return self._slopes[np.searchsorted(self.knots_mw[1:-1], np.asarray(power_mw, dtype=float), side="right")]

    def curvature(self, power_mw: ArrayLike) -> Floats:
        return np.zeros(np.shape(power_mw))


def linear_water_use(knots_mw: ArrayLike, water_mw: ArrayLike, generator_efficiency: float = 1.0) -> WaterUse:
    """Water use that is straight between ascending knots. A single knot is a unit with one operating point."""
    knots, first = np.unique(np.asarray(knots_mw, dtype=float), return_index=True)
    return LinearWaterUse(knots, generator_efficiency, np.asarray(water_mw, dtype=float)[first])


@dataclass(frozen=True, eq=False)
class WaterUseByPower(WaterUse):
    """From an efficiency that is a formula of power."""

    relative_water: Ratio  # load / efficiency, by load = power / max_mw

    def _load(self, power_mw: ArrayLike) -> Floats:
        return np.asarray(power_mw, dtype=float) / self.max_mw

    def water_mw(self, power_mw: ArrayLike) -> Floats:
        return self.relative_water(self._load(power_mw)) * (self.max_mw / self.generator_efficiency)

    def slope(self, power_mw: ArrayLike) -> Floats:
        return self.relative_water.derivative(self._load(power_mw)) / self.generator_efficiency

    def curvature(self, power_mw: ArrayLike) -> Floats:
        bend = self.relative_water.derivative.derivative(self._load(power_mw))
        return bend / (self.max_mw * self.generator_efficiency)


@dataclass(frozen=True, eq=False)
class WaterUseByFlow(WaterUse):
    """From an efficiency that is a formula of flow. Water use is proportional to flow, so the formula is inverted."""

    power_by_flow: Ratio  # MW, by the flow as a fraction of that at max_mw
    min_flow: float
    full_water_mw: float

    @cached_property
    def _nearby(self) -> tuple[Floats, Floats]:
        flow = np.linspace(self.min_flow, 1, 2049)
        return self.power_by_flow(flow), flow

    def _flow(self, power_mw: ArrayLike) -> Floats:
        power = np.asarray(power_mw, dtype=float)
        flow = np.interp(power, *self._nearby)
        for _ in range(6):  # Newton's method doubles the correct digits, so a step this small is the last one needed
            step = (self.power_by_flow(flow) - power) / self.power_by_flow.derivative(flow)
            flow = flow - step
            if np.abs(step).max(initial=0.0) < 1e-9:
                break
        return flow

    def water_mw(self, power_mw: ArrayLike) -> Floats:
        return self.full_water_mw * self._flow(power_mw)

    def slope(self, power_mw: ArrayLike) -> Floats:
        return self.full_water_mw / self.power_by_flow.derivative(self._flow(power_mw))

    def curvature(self, power_mw: ArrayLike) -> Floats:
        flow, first = self._flow(power_mw), self.power_by_flow.derivative
        return -self.full_water_mw * first.derivative(flow) / first(flow) ** 3
