"""The plant card: what a case describes, in a few figures, and what in it is probably a mistake."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hydrowind.case.curve import curve_name
from hydrowind.case.hydro import Machine, PumpedHydro
from hydrowind.case.model import Case
from hydrowind.case.reservoir import MWH_PER_HM3_M
from hydrowind.case.site import NamedFarm
from hydrowind.case.sizing import size_of, with_chemistry
from hydrowind.case.storage import Battery
from hydrowind.errors import InputError
from hydrowind.plant.hydro import curve_of, rated_water_mw

MOST_HOURS = 10_000
LARGEST_RESERVOIR_HM3 = 200_000  # more than any on Earth holds
OTHER_SIZE = 1.3  # of a curve's top power to the turbine's
LEAST_EFFICIENCY = 0.6
LEAST_CYCLED_SHARE = 0.9  # of the upper reservoir
OTHER_HEAD = 1.25  # between the rated head and the nearest that the elevations give
# A farm that peaks under these shares of its capacity, in a period of at least so many hours, is not that farm.
_LEAST_PEAKS = ((24, 0.03), (48, 0.1), (28 * 24, 0.35))
_MOST_PEAK = 1.1
_MOST_INFLOW = 50  # times the turbines' rating; a great flood is some tens


class Rating(NamedTuple):
    """The storage at full load and rated head."""

    generating_mw: float
    charging_mw: float
    deliverable_mwh: float  # to the grid, from the highest level that it can reach to the lowest
    round_trip_efficiency: float | None


@dataclass(frozen=True)
class FarmCard:
    """A farm as it was run, `scale` included. Its energy is over `hours`, and None where no series was read."""

    name: str
    kind: str
    capacity_mw: float
    energy_mwh: float | None
    hours: float | None


@dataclass(frozen=True)
class PlantCard:
    """What was modelled. A figure is None where the plant has none, or where a file that it needs cannot be used.

    Attributes
    ----------
    kind : {"pumped_hydro", "battery"}
        The kind of storage.
    generating_mw, charging_mw : float
        All units together, at the grid.
    storage_hours : float or None
        How long it can generate at full power, from full to the minimum level, or as far as the lower reservoir allows.
    round_trip_efficiency : float or None
        At full load, as a fraction.
    efficiency_model : str
        `"constant"`, `"piecewise"`, `"quadratic"` or `"flow_table"`.
    curve, unused_curve : str or None
        The curve that the model uses, and one that the case names and the model leaves aside.
    head_m : float or None
        The rated head.
    head_range_m : tuple of float, or None
        The lowest and highest head before friction, where it varies.
    farms : tuple
        Each farm's `name`, `kind`, `capacity_mw`, and `energy_mwh` over its `hours`.
    warnings : tuple of str
        What is probably a mistake in the case.

    Examples
    --------
    >>> import hydrowind
    >>> hydrowind.optimize("torrejon", start="2015-01-05", end="2015-01-07").plant.generating_mw
    132.0
    """

    kind: str
    generating_mw: float
    charging_mw: float
    storage_hours: float | None
    round_trip_efficiency: float | None
    efficiency_model: str
    curve: str | None = None
    unused_curve: str | None = None
    head_m: float | None = None
    head_range_m: tuple[float, float] | None = None
    farms: tuple[FarmCard, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """The card as plain data."""
        return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}


def has_inflow_series(names: Iterable[str]) -> bool:
    return any("_inflow_" in name for name in names)


def rating_of(storage: PumpedHydro | Battery, inflow_series: bool = False) -> Rating:
    if isinstance(storage, Battery):
        out, into = (
            points[-1][1] if points else constant
            for points, constant in (
                (storage.discharge_efficiency_by_power, storage.discharge_efficiency),
                (storage.charge_efficiency_by_power, storage.charge_efficiency),
            )
        )
        usable_mwh = storage.capacity_mwh - storage.min_mwh
        return Rating(storage.max_discharge_mw, storage.max_charge_mw, usable_mwh * out, out * into)
    (out_mw, drawn_mw), (into_mw, lifted_mw) = (rated_water_mw(storage, generates) for generates in (True, False))
    round_trip = None
    if into_mw:
        losses_m = (storage.friction_loss_m or 0.0) * (1 + (lifted_mw / drawn_mw) ** 2)
        round_trip = out_mw / drawn_mw * lifted_mw / into_mw / (1 + losses_m / (storage.head_m or 1.0))
    return Rating(out_mw, into_mw, _cycled_mwh(storage, inflow_series) * out_mw / drawn_mw, round_trip)


def _cycled_mwh(hydro: PumpedHydro, inflow_series: bool) -> float:
    """The range of the upper level. In a closed loop, the lower reservoir's water and its room both bound it."""
    upper = hydro.upper.levels(hydro.head_m)
    highest_mwh, lowest_mwh = upper.capacity_mwh, upper.min_mwh
    if hydro.lower and not all(each.generates for each in hydro.machines()) and not inflow_series:
        above, below = (each.flows(hydro.head_m) for each in (hydro.upper, hydro.lower))
        if not any(any(flow or ()) for flow in (above.inflow_mw, below.inflow_mw)):
            lower = hydro.lower.levels(hydro.head_m)
            highest_mwh = min(highest_mwh, upper.initial_mwh + lower.initial_mwh - lower.min_mwh)
            if not below.max_spill_mw and not any(below.min_release_mw or ()):
                lowest_mwh = max(lowest_mwh, upper.initial_mwh + lower.initial_mwh - lower.capacity_mwh)
    return highest_mwh - lowest_mwh


def plant_card(case: Case, inputs: Mapping[str, Mapping[str, Any]]) -> PlantCard:
    """`inputs` are those of a result, which hold the energy and the peak of each farm's series."""
    storage, size, warnings = with_chemistry(case, tables=["storage"]).storage, size_of(case), []
    card = PlantCard(storage.kind, size.power_mw, size.pump_mw, None, None, "constant")
    try:
        rating = rating_of(storage, has_inflow_series(inputs))
    except InputError as error:
        warnings.append(str(error))
    else:
        hours = rating.deliverable_mwh / rating.generating_mw
        card = replace(card, storage_hours=hours, round_trip_efficiency=rating.round_trip_efficiency)
    warnings += _size_warnings(storage, card.storage_hours or 0.0)
    if isinstance(storage, Battery):
        by_power = storage.charge_efficiency_by_power or storage.discharge_efficiency_by_power
        card = replace(card, generating_mw=storage.max_discharge_mw, charging_mw=storage.max_charge_mw)
        card = replace(card, efficiency_model="piecewise" if by_power else "constant")
    else:
        card = _with_hydro(card, storage)
        warnings += [warning for machine in storage.machines() for warning in _unit_warnings(storage, machine)]
        warnings += [*_level_warnings(storage, inputs), *_head_warnings(storage, inputs)]
        warnings += [*_rated_head_warnings(storage, card), *_inflow_warnings(storage, card, inputs)]
    farms = []
    for farm in case.portfolio():
        series = inputs.get(f"{farm.name}_actual_mw") or inputs.get(f"{farm.name}_forecast_mw") or {}
        energy_mwh = farm.scale * series["energy_mwh"] if "energy_mwh" in series else None
        farms.append(FarmCard(farm.name, farm.kind, farm.scale * farm.capacity_mw, energy_mwh, series.get("hours")))
        warnings += _farm_warnings(farm, series)
    return replace(card, farms=tuple(farms), warnings=tuple(dict.fromkeys(warnings)))


def _uses_curve(hydro: PumpedHydro, machine: Machine) -> bool:
    return hydro.efficiency_model != "constant" and not machine.flow_table


def _with_hydro(card: PlantCard, hydro: PumpedHydro) -> PlantCard:
    turbines = [machine for machine in hydro.machines() if machine.generates]
    curves = dict.fromkeys((curve_name(each.curve), _uses_curve(hydro, each)) for each in turbines if each.curve)
    used, unused = (", ".join(name for name, is_used in curves if is_used == uses) for uses in (True, False))
    table, levels = hydro.head_table(), hydro.upper.levels(hydro.head_m)
    ends_m = None if table is None else np.interp([levels.min_mwh, levels.capacity_mwh], *table).tolist()
    return replace(
        card,
        efficiency_model="flow_table" if all(each.flow_table for each in turbines) else hydro.efficiency_model,
        curve=used or None,
        unused_curve=unused or None,
        head_m=hydro.head_m,
        head_range_m=None if ends_m is None else (ends_m[0], ends_m[1]),
    )


def _size_warnings(storage: PumpedHydro | Battery, hours: float) -> Iterator[str]:
    in_hm3 = isinstance(storage, PumpedHydro) and not storage.upper.is_in_mwh
    unit = "Volumes are in hm³, which is millions of m³." if in_hm3 else "Capacities are in MWh."
    if hours > MOST_HOURS:
        yield f"The storage lasts {hours:,.0f} hours at full power, which is more than a year. {unit}"
    elif isinstance(storage, PumpedHydro) and storage.lower and storage.head_m and not storage.lower.is_in_mwh:
        volume_hm3 = storage.lower.levels(storage.head_m).capacity_mwh / storage.head_m / MWH_PER_HM3_M
        if volume_hm3 > LARGEST_RESERVOIR_HM3:
            yield f"The lower reservoir holds {volume_hm3:,.0f} hm³, more than any on Earth. A hm³ is a million m³."


def _inflow_warnings(hydro: PumpedHydro, card: PlantCard, inputs: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    series = inputs.get("upper_inflow_mw", {})
    by_month_mw = hydro.upper.flows(hydro.head_m).inflow_mw or (0.0,)
    mean_mw = series["energy_mwh"] / series["hours"] if "hours" in series else float(np.mean(by_month_mw))
    if (times := mean_mw / card.generating_mw) > _MOST_INFLOW:
        yield (
            f"The mean inflow is about {times:,.0f} times what the turbines can pass. Check its unit: m³/s is for "
            "each second, not for each hour or day."
        )


def _unit_warnings(hydro: PumpedHydro, machine: Machine) -> Iterator[str]:
    if machine.flow_m3s and machine.efficiency and machine.efficiency < LEAST_EFFICIENCY:
        yield (
            f"The rated flow of {machine.name}, {machine.flow_m3s:g} m³/s, gives an efficiency of only "
            f"{100 * machine.efficiency:.0f} %. Flow and power are both those of one unit."
        )
    if machine.curve is None:
        return
    try:
        curve = curve_of(hydro, machine.curve)
    except InputError as error:
        yield str(error)
        return
    if not _uses_curve(hydro, machine):
        if machine.flow_table:
            yield f"The curve {curve.name} is not used for {machine.name}, whose flow table takes its place."
        elif "efficiency_model" not in hydro.model_fields_set:
            yield (
                f"The curve {curve.name} is not used, since efficiency is constant. To use it, add --efficiency "
                'quadratic or piecewise; or set storage.efficiency_model = "constant" if that is meant.'
            )
        return
    if OTHER_SIZE * machine.max_mw < curve.top_mw < np.inf:
        yield (
            f"The curve {curve.name} is that of a {curve.top_mw:,.0f} MW unit, so the {machine.max_mw:g} MW of "
            f"{machine.name} count as a part load on it. Use the unit's own curve, or one that scales to any size "
            "(`hydrowind curves list`)."
        )
    elif machine.flow_m3s and machine.efficiency:
        try:
            use = curve.true_water_use(min_mw=machine.min_mw, max_mw=machine.max_mw, generator_efficiency=1.0)
        except InputError:  # the rating has said so
            return
        flow_m3s = machine.flow_m3s * machine.efficiency / float(use.efficiency(machine.max_mw))
        if abs(flow_m3s / machine.flow_m3s - 1) > 0.02:
            yield (
                f"On the curve {curve.name}, {machine.name} takes {flow_m3s:.4g} m³/s at full load, not its rated "
                f"flow of {machine.flow_m3s:g} m³/s. The curve is used."
            )


def _level_warnings(hydro: PumpedHydro, inputs: Mapping[str, object]) -> Iterator[str]:
    upper = hydro.upper.levels(hydro.head_m)
    range_mwh, cycled_mwh = upper.capacity_mwh - upper.min_mwh, _cycled_mwh(hydro, has_inflow_series(inputs))
    if cycled_mwh < LEAST_CYCLED_SHARE * range_mwh:
        yield (
            f"The lower reservoir has water or room for only {100 * cycled_mwh / range_mwh:.0f} % of the upper one's "
            "range. Check its size and both initial levels: a reservoir without one starts at its minimum."
        )
    if isinstance(hydro.final_level, float) and not hydro.upper.is_in_mwh:
        volumes_hm3 = [mwh / hydro.upper.gauge(hydro.head_m).mwh("volume_hm3", 1.0) for mwh in upper[:2]]
        for key, values in (("final_level_m", hydro.upper.elevations_m), ("final_hm3", volumes_hm3)):
            if values and hydro.final_level and min(values) <= hydro.final_level <= max(values):
                yield f"storage.final_level is taken as {hydro.final_level:g} MWh. You may mean storage.{key}."


def _rated_head_warnings(hydro: PumpedHydro, card: PlantCard) -> Iterator[str]:
    if hydro.upper.elevations_m and card.head_m and card.head_range_m:
        least_m, most_m = sorted(card.head_range_m)
        if not least_m / OTHER_HEAD <= card.head_m <= most_m * OTHER_HEAD:
            yield (
                f"The elevations give a head of {least_m:,.0f} to {most_m:,.0f} m, far from the rated head_m of "
                f"{card.head_m:g}. Give all elevations from one datum, such as sea level."
            )


def _head_warnings(hydro: PumpedHydro, inputs: Mapping[str, object]) -> Iterator[str]:
    reservoirs = [each for each in (hydro.upper, hydro.lower) if each]
    if any(each.elevations_m for each in reservoirs) and not hydro.head_varies:
        yield (
            f"The head is taken as a constant {hydro.head_m:g} m. It follows the levels only if the upper reservoir "
            "has elevations, and the lower one too or storage.tailwater_m is set."
        )
    elif hydro.lower and hydro.lower.elevations_m and hydro.upper.elevations_m:
        gains = (flows.inflow_mw for flows in (each.flows(hydro.head_m) for each in reservoirs))
        exchanged = [
            flow for monthly in (*gains, hydro.lower.flows(hydro.head_m).min_release_mw) for flow in monthly or ()
        ]
        if any(exchanged) or has_inflow_series(inputs):
            yield (
                "For the head, the lower reservoir is taken to hold the initial water that is not in the upper one. "
                "Inflow and outflow do not move it."
            )


def _farm_warnings(farm: NamedFarm, series: Mapping[str, Any]) -> Iterator[str]:
    if "peak_mw" not in series or series["synthetic"]:
        return
    share = series["peak_mw"] / farm.capacity_mw
    if share > _MOST_PEAK or any(series["hours"] >= hours and share < least for hours, least in _LEAST_PEAKS):
        yield (
            f"The series of {farm.name} peaks at {series['peak_mw']:,.4g} MW, and its capacity_mw is "
            f"{farm.capacity_mw:g}. The series is used as it is: capacity_mw describes it, and scale resizes it."
        )
