"""The machines that move a level: turbines, pumps, and the two directions of a battery's converter."""

from dataclasses import dataclass
from typing import TypeAlias

from hydrowind.plant.curves import WaterUse

Range: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class UnitGroup:
    """Units that are alike. Loads and flows here are sizes, whichever way the power goes."""

    names: tuple[str, ...]
    generates: bool
    flow: WaterUse  # level moved per hour by one unit, by its load
    ranges_mw: tuple[Range, ...]  # the loads allowed: ascending, with forbidden zones between them
    start_eur: float = 0.0
    min_run_steps: int = 1
    min_rest_steps: int = 1
    wear_eur_mwh: float = 0.0
    turbine_group: int | None = None  # for the pumps of reversible units: the group that is the same machines

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def sign(self) -> int:
        """Of its power at the grid, and of the level that it draws."""
        return 1 if self.generates else -1

    @property
    def is_timed(self) -> bool:
        """Whether a minimum run or rest lasts more than a step."""
        return self.min_run_steps > 1 or self.min_rest_steps > 1

    @property
    def remembers(self) -> bool:
        """Whether a step's choice depends on which of these units ran before."""
        return self.start_eur > 0 or self.is_timed


def without_zones(low_mw: float, high_mw: float, forbidden_mw: tuple[Range, ...]) -> tuple[Range, ...]:
    """What is left of a range when the insides of the zones are taken out."""
    ranges = []
    for zone_low, zone_high in sorted(forbidden_mw):
        if zone_low >= low_mw:
            ranges.append((low_mw, min(zone_low, high_mw)))
        low_mw = max(low_mw, zone_high)
    ranges.append((low_mw, high_mw))
    return tuple((low, high) for low, high in ranges if low <= high)
