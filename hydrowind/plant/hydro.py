"""A pumped-hydro plant as a level and modes."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.hydro import Machine, PumpedHydro
from hydrowind.case.reservoir import MW_PER_M3S_M, Reservoir
from hydrowind.errors import InputError
from hydrowind.plant.assembly import assemble, availability, checked_series, derated
from hydrowind.plant.calendar import by_month, level_limits_mwh
from hydrowind.plant.curves import Curve, WaterUse, linear_water_use, load_curve
from hydrowind.plant.head import HeadModel
from hydrowind.plant.loading import modes_of
from hydrowind.plant.modes import Mode
from hydrowind.plant.storage import State, Storage, Store
from hydrowind.plant.units import Range, UnitGroup, without_zones


def hydro_storage(hydro: PumpedHydro, frame: pd.DataFrame, step_hours: float, firm_power: bool = False) -> Storage:
    """`firm_power` is for schedules that are never replayed at the true head: see `HeadModel.in_band`."""
    groups, head = _groups(hydro, step_hours), head_model(hydro, step_hours)

    def modes_at(shares: Sequence[float]) -> list[Mode]:
        if head is None:
            return modes_of(list(map(derated, groups, shares)), hydro.short_circuit)
        return [mode for band_mwh in head.bands_mwh for mode in _modes_in_band(head, band_mwh, shares, firm_power)]

    machines = _machines(hydro)
    known_as = [{machine.name, *machine.names, "turbines" if machine.generates else "pumps"} for machine in machines]
    if hydro.reversible:  # turbines come first, and their pumps in the same order
        for names, other in zip(known_as, machines[len(machines) // 2 :] + machines[: len(machines) // 2], strict=True):
            names |= {other.name, *other.names}
    memory = max(max(group.min_run_steps, group.min_rest_steps) for group in groups)
    state = State(
        initial_mwh(hydro, hydro.upper),
        initial_mwh(hydro, hydro.lower) if hydro.lower else 0.0,
        np.tile([machine.initially_running for machine in machines], (memory, 1)),
    )
    shares = availability(hydro, groups, known_as, frame, step_hours)
    return assemble(hydro, groups, shares, modes_at, frame, step_hours, _stores(hydro, frame, step_hours), state, head)


def head_model(hydro: PumpedHydro, step_hours: float) -> HeadModel | None:
    """How the units depend on head; None for a plant whose units do not."""
    machines = _machines(hydro)
    if not hydro.head_varies and not any(machine.flow_table for machine in machines):
        return None
    return HeadModel(hydro, machines, _groups(hydro, step_hours), step_hours)


def _modes_in_band(head: HeadModel, band_mwh: Range, shares: Sequence[float], firm_power: bool) -> list[Mode]:
    def when_running(running: tuple[int, ...]) -> list[UnitGroup]:
        return list(map(derated, head.in_band(band_mwh, running, firm_power), shares))

    return modes_of(head.groups, head.short_circuit, band_mwh, when_running)


def _machines(hydro: PumpedHydro) -> list[Machine]:
    """Alike units stay together, but one with an outage of its own is no longer like the others."""
    named, machines = {outage.unit for outage in hydro.outages}, []
    if hydro.reversible:
        units = [name for machine in hydro.machines() for name in machine.names]
        pairs = zip(units[: len(units) // 2], units[len(units) // 2 :], strict=True)
        named |= {name for pair in pairs if named & set(pair) for name in pair}
    for machine in hydro.machines():
        running = machine.names[: machine.initially_running]
        together = tuple(name for name in machine.names if name not in named)
        for names in filter(None, [together, *((name,) for name in machine.names if name in named)]):
            machines.append(machine._replace(names=names, initially_running=len(set(names) & set(running))))
    return machines


def _groups(hydro: PumpedHydro, step_hours: float) -> list[UnitGroup]:
    def steps(hours: float) -> int:
        return max(math.ceil(hours / step_hours - 1e-9), 1)

    groups: list[UnitGroup] = []
    machines = _machines(hydro)
    for number, machine in enumerate(machines):
        ranges_mw = without_zones(machine.min_mw, machine.max_mw, machine.forbidden_mw)
        if not ranges_mw:
            raise InputError(f"storage: the forbidden zones of {machine.name} leave it no load to run at.")
        groups.append(
            UnitGroup(
                machine.names,
                machine.generates,
                _flow(hydro, machine),
                ranges_mw,
                machine.start_eur,
                steps(machine.min_run_hours),
                steps(machine.min_rest_hours),
                turbine_group=number - len(machines) // 2 if hydro.reversible and not machine.generates else None,
            )
        )
    return groups


def curve_of(hydro: PumpedHydro, name: str) -> Curve:
    """A curve for this plant's turbines. One by flow in m³/s is put at the rated head."""
    curve = load_curve(name)
    if curve.flows_m3s is None:
        return curve
    if hydro.head_m is None:
        raise InputError(f"Curve {curve.name} gives flows in m³/s, which need storage.head_m.")
    return curve.by_power(MW_PER_M3S_M * hydro.head_m * hydro.generator_efficiency)


def rated_water_mw(hydro: PumpedHydro, generates: bool) -> tuple[float, float]:
    """All turbines, or all pumps, at full load and rated head: their power, and the level that they move in an hour."""
    power_mw = water_mw = 0.0
    head = head_model(hydro, 1.0)
    for g, group in enumerate(_groups(hydro, 1.0)):
        if group.generates == generates:
            load_mw = head.rated_loads_mw[g] if head else group.ranges_mw[-1][1]
            power_mw += group.count * float(load_mw)
            water_mw += group.count * float(head.rated_water_mw[g] if head else group.flow.water_mw(load_mw))
    return power_mw, water_mw


def _flow(hydro: PumpedHydro, machine: Machine) -> WaterUse:
    """At the plant's own head. A flow table replaces it, in the head model."""
    if machine.generates and hydro.efficiency_model != "constant" and machine.curve and not machine.flow_table:
        return curve_of(hydro, machine.curve).water_use(
            hydro.efficiency_model,
            min_mw=machine.min_mw,
            max_mw=machine.max_mw,
            generator_efficiency=hydro.generator_efficiency,
            segments=hydro.curve_segments,
            max_error=hydro.curve_max_error,
        )
    load_mw, efficiency = np.array([0.0, machine.max_mw]), machine.efficiency or 1.0
    moved_mw = load_mw / (efficiency * hydro.generator_efficiency) if machine.generates else load_mw * efficiency
    return linear_water_use(load_mw, moved_mw)


def initial_mwh(hydro: PumpedHydro, reservoir: Reservoir) -> float:
    levels = reservoir.levels(hydro.head_m)
    return min(max(levels.initial_mwh, levels.min_mwh), levels.capacity_mwh)


def inflow_mw(hydro: PumpedHydro, side: str, frame: pd.DataFrame) -> Floats:
    """Into the `upper` or the `lower` reservoir: the frame's series if it has one, else the case's flows."""
    if (column := f"{side}_inflow_mw") in frame:
        return checked_series(frame, column)
    return by_month(getattr(hydro, side).flows(hydro.head_m).inflow_mw, pd.DatetimeIndex(frame.index))


def _stores(hydro: PumpedHydro, frame: pd.DataFrame, step_hours: float) -> tuple[Store, Store | None]:
    time = pd.DatetimeIndex(frame.index)

    def store(side: str, reservoir: Reservoir, default_spill_mw: Floats) -> Store:
        gauge = reservoir.gauge(hydro.head_m)
        levels, flows = reservoir.levels(hydro.head_m), reservoir.flows(hydro.head_m)
        release_mw, limits = by_month(flows.min_release_mw, time), [limit.in_mwh(gauge) for limit in reservoir.limits]
        if flows.max_spill_mw is None:
            max_spill_mw = np.maximum(default_spill_mw, release_mw)
        else:
            max_spill_mw = np.full(len(time), flows.max_spill_mw)
        low, high = level_limits_mwh(levels.min_mwh, levels.capacity_mwh, limits, time, step_hours)
        if (low > high).any():
            step = min(int(np.argmax(low > high)), len(time) - 1)
            raise InputError(
                f"storage.{side}.limits: at {time[step].isoformat(timespec='minutes')} the minimum "
                f"of {gauge.level_text(low[low > high][0])} is above the maximum of "
                f"{gauge.level_text(high[low > high][0])}."
            )
        flows_mw = inflow_mw(hydro, side, frame), release_mw, max_spill_mw
        return Store(f"the {side} reservoir", low, high, *flows_mw, gauge)

    # By default what flows into the upper reservoir may be let past, but stored water is not dumped.
    upper = store("upper", hydro.upper, inflow_mw(hydro, "upper", frame))
    if hydro.lower is None:
        return upper, None
    # On a river, the lower reservoir overflows as fast as it must. A closed pair loses nothing.
    on_river = upper.inflow_mw.any() or inflow_mw(hydro, "lower", frame).any()
    ample_mw = (upper.max_mwh.max() + hydro.lower.levels(hydro.head_m).capacity_mwh) / step_hours
    lower = store("lower", hydro.lower, on_river * (ample_mw + upper.inflow_mw + inflow_mw(hydro, "lower", frame)))
    if (lower.min_release_mw > lower.max_spill_mw).any():
        step = int(np.argmax(lower.min_release_mw > lower.max_spill_mw))
        raise InputError(
            f"storage.lower.{lower.gauge.flow_text('min_release', lower.min_release_mw[step])} cannot be met from "
            f"{time[step].isoformat(timespec='minutes')}: it is above "
            f"storage.lower.{lower.gauge.flow_text('max_spill', lower.max_spill_mw[step])}."
        )
    return upper, lower
