"""The prices, renewable output and rules under which a plant is settled."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from hydrowind.arrays import Floats

Rule: TypeAlias = Literal["independent", "optimal", "forced"]


@dataclass(frozen=True)
class TollRates:
    generation_eur_mwh: float = 0.0
    charging_eur_mwh: float = 0.0
    optimized: bool = True  # otherwise they are subtracted after the schedule is chosen


NO_TOLLS = TollRates()


@dataclass(frozen=True, eq=False)
class Market:
    """Arrays have one value for each step. Nothing is assumed about the order or sign of the prices."""

    day_ahead_price: Floats
    surplus_price: Floats
    deficit_price: Floats
    wind_forecast_mw: Floats
    solar_forecast_mw: Floats
    deviation_mw: Floats  # of all farms together: actual less forecast
    tolls: TollRates = NO_TOLLS
    # Storage and farms share one meter: its limits bind them together, and only charging from the grid pays a toll.
    shared_connection: bool = False
    export_limit_mw: float = np.inf
    import_limit_mw: float = np.inf
    curtailment_floor_mw: float = np.inf  # only output above this may be curtailed
    curtailment_cost_eur_mwh: float = 0.0

    @classmethod
    def of_prices(cls, day_ahead_price: Floats, tolls: TollRates = NO_TOLLS) -> "Market":
        """A market for storage alone."""
        nothing = np.zeros(len(day_ahead_price))
        return cls(day_ahead_price, day_ahead_price, day_ahead_price, nothing, nothing, nothing, tolls)

    def during(self, first: int, stop: int) -> "Market":
        values: list[Any] = [getattr(self, field.name) for field in fields(self)]
        values = [value[first:stop] if isinstance(value, np.ndarray) else value for value in values]
        return Market(*values)

    @property
    def forecast_mw(self) -> Floats:
        return self.wind_forecast_mw + self.solar_forecast_mw

    @property
    def output_mw(self) -> Floats:
        """What the farms give before curtailment."""
        return self.forecast_mw + self.deviation_mw

    @property
    def deviation_price(self) -> Floats:
        """The price of the deviation, and so of any part of it that is left."""
        return np.where(self.deviation_mw > 0, self.surplus_price, self.deficit_price)

    @property
    def objective_tolls(self) -> TollRates:
        """The tolls that a solver weighs."""
        return self.tolls if self.tolls.optimized else NO_TOLLS

    @property
    def couples_site(self) -> bool:
        """Whether a step has more choices or limits than the storage's position and power."""
        return self.shared_connection or self.curtailment_floor_mw < np.inf

    @property
    def max_withheld_mw(self) -> Floats:
        """Output that can be curtailed by not selling it day-ahead, which leaves the deviation as it is."""
        return np.maximum(np.minimum(self.forecast_mw, self.output_mw) - self.curtailment_floor_mw, 0.0)

    @property
    def max_shed_mw(self) -> Floats:
        """Output above the forecast that can be curtailed on delivery, which shrinks a surplus."""
        return np.maximum(self.output_mw - np.maximum(self.forecast_mw, self.curtailment_floor_mw), 0.0)
