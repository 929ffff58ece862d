"""A site in the day-ahead market: its prices, and the forecasts on which its farms are sold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.site import Site
from hydrowind.market.tolls import TollRates

Rule: TypeAlias = Literal["independent", "optimal", "forced", "delivery"]


@dataclass(frozen=True, eq=False)
class Market:
    """Arrays have one value for each step. Nothing is assumed about the order or sign of the prices."""

    day_ahead_price: Floats
    surplus_price: Floats
    deficit_price: Floats
    wind_forecast_mw: Floats
    solar_forecast_mw: Floats
    site: Site  # with the output that the farms really give

    @classmethod
    def of_prices(cls, day_ahead_price: Floats) -> "Market":
        """A market for storage alone."""
        nothing, site = np.zeros(len(day_ahead_price)), Site.unlimited(len(day_ahead_price))
        return cls(day_ahead_price, day_ahead_price, day_ahead_price, nothing, nothing, site)

    def during(self, first: int, stop: int) -> "Market":
        prices = (self.day_ahead_price, self.surplus_price, self.deficit_price)
        day_ahead, surplus, deficit, wind, solar = (
            values[first:stop] for values in (*prices, self.wind_forecast_mw, self.solar_forecast_mw)
        )
        return Market(day_ahead, surplus, deficit, wind, solar, self.site.during(first, stop))

    def with_output(self, output_mw: Floats) -> "Market":
        """The same forecasts, with the farms giving this."""
        return replace(self, site=replace(self.site, output_mw=output_mw))

    def with_tolls(self, tolls: TollRates) -> "Market":
        return replace(self, site=replace(self.site, tolls=tolls))

    def with_forecast(self, forecast_mw: Floats) -> "Market":
        """With the farms' forecast revised to this, where it is not NaN."""
        revision_mw = np.nan_to_num(forecast_mw - self.forecast_mw)
        return replace(self, wind_forecast_mw=self.wind_forecast_mw + revision_mw) if revision_mw.any() else self

    @property
    def on_generation_eur_mwh(self) -> Floats:
        """All the charges that a solver weighs on a generated MWh. It counts as sold at the day-ahead price."""
        return self.site.objective_tolls.on_generation_eur_mwh(self.day_ahead_price)

    @property
    def forecast_mw(self) -> Floats:
        return self.wind_forecast_mw + self.solar_forecast_mw

    @cached_property
    def deviation_mw(self) -> Floats:
        """Of all farms together: output less forecast."""
        return self.site.output_mw - self.forecast_mw

    @property
    def deviation_price(self) -> Floats:
        """The price of the deviation, and so of any part of it that is left."""
        return np.where(self.deviation_mw > 0, self.surplus_price, self.deficit_price)

    @property
    def max_withheld_mw(self) -> Floats:
        """Output that can be curtailed by not selling it day-ahead, which leaves the deviation as it is."""
        return np.maximum(np.minimum(self.forecast_mw, self.site.output_mw) - self.site.curtailment_floor_mw, 0.0)

    @property
    def max_shed_mw(self) -> Floats:
        """Output above the forecast that can be curtailed on delivery, which shrinks a surplus."""
        return np.maximum(self.site.output_mw - np.maximum(self.forecast_mw, self.site.curtailment_floor_mw), 0.0)
