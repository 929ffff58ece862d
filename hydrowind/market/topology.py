"""The site around the storage: what its farms give, and what may pass its meter."""

from dataclasses import dataclass

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.trade import Topology
from hydrowind.market.settlement import tolls_eur
from hydrowind.market.terms import NO_TOLLS, TollRates


@dataclass(frozen=True, eq=False)
class Site:
    """Arrays have one value for each step. The net flow at the meter is the storage's power plus the output used."""

    output_mw: Floats  # of the farms, before curtailment
    export_limit_mw: Floats
    import_limit_mw: Floats  # zero on a site that is isolated from the grid
    farm_export_limit_mw: Floats  # on the output that is not stored
    topology: Topology = "flexible"
    clipping_share: float = 1.0
    clipping_threshold_mw: float = 0.0
    tolls: TollRates = NO_TOLLS
    shared_connection: bool = False  # then only charging from the grid pays a toll
    curtailment_floor_mw: float = np.inf
    curtailment_cost_eur_mwh: float = 0.0
    kept_output_mw: Floats | None = None  # `min_output_mw` as it was before services narrowed the limits

    @property
    def min_output_mw(self) -> Floats:
        """What cannot be curtailed. A limit overrides the floor, since it has no other remedy."""
        if self.kept_output_mw is not None:
            return self.kept_output_mw
        limit_mw = np.minimum(self.export_limit_mw, self.farm_export_limit_mw)
        return np.minimum(np.minimum(self.output_mw, self.curtailment_floor_mw), limit_mw)

    @property
    def min_net_mw(self) -> Floats:
        """A farm's own consumption passes whatever the limit."""
        return np.minimum(self.output_mw, 0.0) - self.import_limit_mw

    @property
    def max_charging_mw(self) -> Floats:
        """What the topology lets the storage take."""
        if self.topology != "grid_isolated":
            return np.full(len(self.output_mw), np.inf)
        return self.clipping_share * np.maximum(self.output_mw - self.clipping_threshold_mw, 0.0)

    @property
    def objective_tolls(self) -> TollRates:
        return self.tolls if self.tolls.optimized else NO_TOLLS

    def net_range_mw(self, power_mw: Floats) -> tuple[Floats, Floats]:
        """The net flows that curtailment can give at a power of the storage. Steps run along the last axis."""
        uncurtailed = power_mw + self.output_mw
        low = np.maximum(power_mw + self.min_output_mw, self.min_net_mw)
        if self.topology == "generation_first":
            low = np.maximum(low, np.minimum(uncurtailed, 0.0))
        high = np.minimum(uncurtailed, self.farm_export_limit_mw + np.maximum(power_mw, 0.0))
        return low, np.minimum(high, self.export_limit_mw)

    def from_grid_mw(self, power_mw: Floats, net_mw: Floats) -> Floats:
        """The charging that the output used does not cover."""
        return np.clip(-net_mw, 0.0, np.maximum(-power_mw, 0.0))

    def cash_eur(self, power_mw: Floats, net_mw: Floats, step_hours: float) -> dict[str, Floats]:
        """Tolls and the cost of curtailment, by step."""
        tolled_mw = self.from_grid_mw(power_mw, net_mw) if self.shared_connection else np.maximum(-power_mw, 0.0)
        return {
            "tolls": tolls_eur(self.tolls, power_mw, tolled_mw, step_hours),
            "curtailment": -self.curtailment_cost_eur_mwh * step_hours * (power_mw + self.output_mw - net_mw),
        }
