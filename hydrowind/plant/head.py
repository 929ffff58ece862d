"""Units whose efficiency and limits depend on the head, which follows the upper level.

Levels count water, in MWh at the plant's `head_m`. A solver sees the head as constant within bands of level, and
in each band only flows that the unit can pass at every head of the band. So its water schedule always holds, and
the true power for that water is read from the true table afterwards.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.hydro import MW_PER_M3S_M, Machine, PumpedHydro
from hydrowind.errors import InputError
from hydrowind.plant.curves import linear_water_use
from hydrowind.plant.units import Range, UnitGroup

TABLE_PIECES = 6


class _Scaled:
    """A unit without a table: the same water gives, or takes, power in proportion to the head."""

    def __init__(self, group: UnitGroup, rated_head_m: float) -> None:
        self._rated_head_m, flow = rated_head_m, group.flow
        self._loads_mw = flow.knots_mw if flow.is_linear else np.linspace(flow.min_mw, flow.max_mw, 4097)
        self._water_mw, self._generates = flow.water_mw(self._loads_mw), group.generates
        self._least_mw, self._most_mw = group.ranges_mw[0][0], group.ranges_mw[-1][1]

    def water_mw(self, head_m: float, load_mw: Floats) -> Floats:
        rated_load_mw = load_mw * self._rated_head_m / head_m
        beyond = np.maximum(rated_load_mw / self._loads_mw[-1], 1.0)  # a pump lifts more at a low head
        return np.interp(rated_load_mw, self._loads_mw, self._water_mw) * beyond

    def load_mw(self, head_m: Floats | float, water_mw: Floats) -> Floats:
        beyond = np.maximum(water_mw / self._water_mw[-1], 1.0)
        return np.interp(water_mw, self._water_mw, self._loads_mw) * beyond * head_m / self._rated_head_m

    def load_range_mw(self, head_m: float) -> Range:
        """A turbine keeps its range of flow, up to its generator's rating; a pump keeps its range of power."""
        scale = head_m / self._rated_head_m if self._generates else 1.0
        return self._least_mw * scale, self._most_mw * min(scale, 1.0)


class _Tabled:
    def __init__(self, machine: Machine, rated_head_m: float, heads_m: Range) -> None:
        from hydrowind.plant.head_table import read_flow_table

        assert machine.flow_table is not None
        self._surface = read_flow_table(machine.flow_table).side("turbine" if machine.generates else "pump")
        self._mw_per_m3s, self._machine = MW_PER_M3S_M * rated_head_m, machine
        first, last = self._surface.heads_m[[0, -1]]
        if heads_m[0] < first or heads_m[1] > last:
            raise InputError(
                f"{machine.flow_table} covers heads of {first:g} to {last:g} m, but the plant's head runs from "
                f"{heads_m[0]:g} to {heads_m[1]:g} m."
            )

    def water_mw(self, head_m: float, load_mw: Floats) -> Floats:
        return self._surface.flow_m3s(np.full_like(load_mw, head_m), load_mw) * self._mw_per_m3s

    def load_mw(self, head_m: Floats | float, water_mw: Floats) -> Floats:
        return self._surface.power_mw(head_m + np.zeros_like(water_mw), water_mw / self._mw_per_m3s)

    def load_range_mw(self, head_m: float) -> Range:
        low, high = (float(end[0]) for end in self._surface.power_range_mw(np.array([head_m])))
        high = min(high, self._machine.max_mw)
        fixed_speed = self._machine.min_mw == self._machine.max_mw
        return max(low, high if fixed_speed else self._machine.min_mw), high


class HeadModel:
    def __init__(self, hydro: PumpedHydro, machines: list[Machine], groups: list[UnitGroup]) -> None:
        assert hydro.head_m is not None
        upper, head = hydro.upper.levels(hydro.head_m), hydro.head
        self._table = (head.levels_mwh, head.heads_m) if head else ((0.0,), (hydro.head_m,))
        self._edges_mwh = np.linspace(upper.min_mwh, upper.capacity_mwh, (head.bands if head else 1) + 1)
        lowest_m, highest_m = self.head_m(self._edges_mwh[[0, -1]])
        self._machines, self._groups = machines, groups
        self._units = [
            _Tabled(machine, hydro.head_m, (lowest_m, highest_m))
            if machine.flow_table
            else _Scaled(group, hydro.head_m)
            for machine, group in zip(machines, groups, strict=True)
        ]

    def head_m(self, level_mwh: Floats) -> Floats:
        return np.interp(level_mwh, *self._table)

    def true_load_mw(self, group: int, level_mwh: Floats, water_mw: Floats) -> Floats:
        """The load of one unit that moves this much water from this level."""
        return self._units[group].load_mw(self.head_m(level_mwh), water_mw)

    def bands(self) -> list[tuple[Range, list[UnitGroup]]]:
        """Each band of level, with the units as a solver sees them there."""
        return [
            ((low, high), [self._in_band(g, self.head_m(np.linspace(low, high, 9))) for g in range(len(self._groups))])
            for low, high in pairwise(self._edges_mwh.tolist())
        ]

    def _in_band(self, g: int, heads_m: Floats) -> UnitGroup:
        """Planned at the band's top head, so that the true power is not above the planned one."""
        unit, group, machine, top_m = self._units[g], self._groups[g], self._machines[g], float(heads_m[-1])
        by_head = []
        for head_m in heads_m.tolist():
            low, high = unit.load_range_mw(head_m)
            if low > high:
                return replace(group, ranges_mw=())
            zones = np.clip(np.array(sorted(machine.forbidden_mw)).ravel(), low, high)
            by_head.append(unit.water_mw(head_m, np.array([low, *zones, high])).reshape(-1, 2))
        least, most = np.max(by_head, axis=0)[:, 0], np.min(by_head, axis=0)[:, 1]
        if (
            machine.min_mw == machine.max_mw
        ):  # one operating point: one flow for the band, and a power that follows the head
            least = most
        usable = (least < most) | ((least == most) & (not machine.forbidden_mw))
        if not usable.any():
            return replace(group, ranges_mw=())
        least, most = least[usable], most[usable]
        straight = isinstance(unit, _Scaled) and group.flow.is_linear and len(group.flow.knots_mw) == 2
        water_mw = np.union1d(np.linspace(least[0], most[-1], 2 if straight else TABLE_PIECES + 1), [*least, *most])
        load_mw = unit.load_mw(top_m, water_mw)
        ranges_mw = np.interp(np.column_stack([least, most]), water_mw, load_mw).tolist()
        if len(water_mw) == 1:
            load_mw, water_mw = np.insert(load_mw, 0, 0.0), np.insert(water_mw, 0, 0.0)
        return replace(
            group, flow=linear_water_use(load_mw, water_mw), ranges_mw=tuple((low, high) for low, high in ranges_mw)
        )
