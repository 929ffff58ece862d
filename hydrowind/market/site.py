"""The site around the storage: what its farms give, and what may pass its meter."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.trade import Topology
from hydrowind.market.impact import NO_IMPACT, PriceImpact
from hydrowind.market.tolls import TollRates


@dataclass(frozen=True, eq=False)
class Site:
    """Arrays have one value for each step, and a limit that is not set is infinite.

    The net flow at the meter is the storage's power plus the output used; exports are positive.
    """

    output_mw: Floats  # of the farms, before curtailment
    export_limit_mw: Floats
    import_limit_mw: Floats  # zero on a site that is isolated from the grid
    farm_export_limit_mw: Floats  # on the output that is not stored
    curtailment_floor_mw: Floats  # only output above this may be curtailed
    topology: Topology
    clipping_share: float
    clipping_threshold_mw: float
    tolls: TollRates
    shared_connection: bool = False  # then only charging from the grid pays a toll
    curtailment_cost_eur_mwh: float = 0.0
    impact: PriceImpact = NO_IMPACT

    @classmethod
    def unlimited(cls, steps: int) -> "Site":
        """Storage alone, on a connection without limits or tolls."""
        no_limit = np.full(steps, np.inf)
        return cls(
            np.zeros(steps), no_limit, no_limit, no_limit, no_limit, "stand_alone", 1.0, 0.0, TollRates.none(steps)
        )

    def during(self, first: int, stop: int) -> "Site":
        return self.mapped(lambda values: values[first:stop])

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Site":
        """With each array by step changed, as by taking some of its steps."""
        arrays = {name: change(values) for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        impact = self.impact
        if impact.points_mw is not None:
            impact = replace(impact, points_mw=change(impact.points_mw))
        return replace(self, tolls=self.tolls.mapped(change), impact=impact, **arrays)  # type: ignore[arg-type]

    def at_price(self, price: Floats) -> "Site":
        """With the charges on sales as tolls on each MWh, once the day-ahead price is known."""
        has_shares = self.tolls.share.any() or self.tolls.inflow_levy_share.any()
        return replace(self, tolls=self.tolls.at_price(price)) if has_shares else self

    @property
    def curtails(self) -> bool:
        return bool((self.curtailment_floor_mw < np.inf).any())

    @property
    def is_coupled(self) -> bool:
        """Whether a step has more choices or limits than the storage's own position and power."""
        limited = (np.minimum(self.export_limit_mw, self.import_limit_mw) < np.inf).any()
        return self.shared_connection or self.curtails or bool(limited)

    @property
    def min_output_mw(self) -> Floats:
        """What cannot be curtailed."""
        return np.minimum(self.output_mw, self.curtailment_floor_mw)

    @property
    def min_net_mw(self) -> Floats:
        """The farms' own consumption counts against the import limit, but passes even if it alone exceeds it.

        A negative limit, which reserve can leave, asks for that much export.
        """
        least_mw = -self.import_limit_mw
        return np.minimum(np.minimum(self.output_mw, 0.0), least_mw) + np.maximum(least_mw, 0.0)

    @property
    def max_charging_mw(self) -> Floats:
        """What the topology lets the storage take."""
        if self.topology != "grid_isolated":
            return np.full(len(self.output_mw), np.inf)
        return self.clipping_share * np.maximum(self.output_mw - self.clipping_threshold_mw, 0.0)

    @property
    def power_range_mw(self) -> tuple[Floats, Floats]:
        """The storage's powers that some curtailment makes possible."""
        least_mw = np.maximum(self.min_net_mw - self.output_mw, -self.max_charging_mw)
        return least_mw, self.export_limit_mw - self.min_output_mw

    @property
    def objective_tolls(self) -> TollRates:
        """The tolls that a solver weighs."""
        return self.tolls.at_the_margin if self.tolls.optimized else TollRates.none(len(self.output_mw))

    @property
    def on_charging_eur_mwh(self) -> Floats:
        """What a solver weighs on every MWh charged. Behind a shared connection, the toll is on imports instead."""
        tolls = self.objective_tolls
        return (0.0 if self.shared_connection else tolls.charging_eur_mwh) - tolls.pumping_credit_eur_mwh

    def net_range_mw(self, power_mw: Floats) -> tuple[Floats, Floats]:
        """The net flows that curtailment can give at a power of the storage. Steps run along the last axis."""
        uncurtailed = power_mw + self.output_mw
        low = np.maximum(power_mw + self.min_output_mw, self.min_net_mw)
        if self.topology == "generation_first":
            low = np.maximum(low, np.minimum(uncurtailed, 0.0))
        high = np.minimum(uncurtailed, self.farm_export_limit_mw + np.maximum(power_mw, 0.0))
        return low, np.minimum(high, self.export_limit_mw)

    def curtailed_mw(self, power_mw: Floats, net_mw: Floats) -> Floats:
        return power_mw + self.output_mw - net_mw

    def from_grid_mw(self, power_mw: Floats, net_mw: Floats) -> Floats:
        """The charging that the output used does not cover."""
        return np.clip(-net_mw, 0.0, np.maximum(-power_mw, 0.0))

    def widened_to(self, net_mw: Floats) -> "Site":
        """The same site, with the meter's limits giving way to a flow that passes them."""
        own_mw = np.minimum(self.output_mw, 0.0)
        return replace(
            self,
            export_limit_mw=np.maximum(self.export_limit_mw, net_mw),
            import_limit_mw=np.maximum(self.import_limit_mw, np.where(net_mw < own_mw, 0.0, own_mw) - net_mw),
        )
