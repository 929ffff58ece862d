"""A case's size, the same case at another size, and the keys that a chemistry fills in."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from hydrowind.case.life import CHEMISTRIES, RATED_FADE
from hydrowind.case.loading import load_case
from hydrowind.case.model import Case
from hydrowind.case.storage import Battery
from hydrowind.errors import InputError

_LEVEL_KEYS = (
    *("capacity_mwh", "min_mwh", "max_mwh", "initial_mwh", "levels_mwh", "final_level"),
    *("volume_hm3", "min_hm3", "max_hm3", "initial_hm3", "volumes_hm3", "final_hm3"),
)
_UNIT_KEYS = ("min_mw", "max_mw", "mw", "forbidden_mw", "start_eur", "flow_m3s")
_EFFICIENCY_KEYS = {f"{way}_efficiency{form}" for way in ("charge", "discharge") for form in ("", "_by_power")}


class Size(NamedTuple):
    """What is dispatched and paid for. Power is that of the converter, or of all turbines."""

    power_mw: float
    capacity_mwh: float
    pump_mw: float = 0.0

    def __str__(self) -> str:
        return f"{self.power_mw:,g} MW, {self.capacity_mwh:,g} MWh" + f", pump {self.pump_mw:,g} MW" * bool(
            self.pump_mw
        )


def size_of(case: Case) -> Size:
    storage = case.storage
    if isinstance(storage, Battery):
        return Size(max(storage.max_charge_mw, storage.max_discharge_mw), storage.capacity_mwh)
    turbine_mw, pump_mw = (
        float(sum(machine.max_mw * len(machine.names) for machine in storage.machines() if machine.generates == side))
        for side in (True, False)
    )
    return Size(turbine_mw, storage.upper.levels(storage.head_m).capacity_mwh, pump_mw)


def mwh_per_hm3(case: Case, key: str) -> float:
    """Of the upper reservoir. `key` is the one that is in hm³."""
    if isinstance(case.storage, Battery) or not case.storage.head_m:
        raise InputError(f"{key} needs a pumped-hydro plant with storage.head_m. Use its key in MWh instead.")
    return case.storage.upper.gauge(case.storage.head_m).mwh("volume_hm3", 1.0)


def volume_hm3(case: Case, capacity_mwh: float) -> float | None:
    """For outputs. None unless the case gives its upper reservoir, or the sizes to try, in units of water."""
    if isinstance(case.storage, Battery) or (case.storage.upper.is_in_mwh and not case.size.volume_hm3):
        return None
    return round(capacity_mwh / mwh_per_hm3(case, "size.volume_hm3"), 6)


def with_volume(size: str, hm3: float | None) -> str:
    """The text of a size, with its volume if it has one."""
    return size if hm3 is None else size.replace(" MWh", f" MWh ({hm3:,g} hm³)")


def with_finance_in_mwh(case: Case) -> Case:
    """The case with each key of `[finance]` that is in hm³ replaced by its twin in MWh."""
    finance = case.finance
    twins = [
        ("finance", finance, "energy_cost_eur_hm3", "energy_cost_eur_mwh"),
        ("finance", finance, "paid_volume_hm3", "paid_capacity_mwh"),
        *(
            (f"finance.results.{number}", given, f"{when}volume_hm3", f"{when}capacity_mwh")
            for number, given in enumerate(finance.results)
            for when in ("", "opening_")
        ),
    ]
    changes: dict[str, Any] = {}
    for table, section, key, twin in twins:
        if (value := getattr(section, key)) is not None:
            factor = mwh_per_hm3(case, f"{table}.{key}") ** (-1 if key.endswith("_eur_hm3") else 1)
            in_mwh = [each * factor for each in value] if isinstance(value, tuple) else value * factor
            changes |= {f"{table}.{key}": None, f"{table}.{twin}": in_mwh}
    return load_case(case, changes) if changes else case


def has_reversible_units(case: Case) -> bool:
    return not isinstance(case.storage, Battery) and case.storage.reversible


def buildable(case: Case, size: Size) -> Size:
    """The pumps of reversible units keep their proportion to the turbines."""
    if not has_reversible_units(case):
        return size
    own = size_of(case)
    return size._replace(pump_mw=round(own.pump_mw * size.power_mw / own.power_mw, 6))


def resized(case: Case, size: Size) -> Case:
    """Minimum loads, flows, start costs and volumes keep their proportion. Elevations, inflows and the farms stay."""
    own = size_of(case)
    if size == own:
        return case
    if size.pump_mw and not own.pump_mw:
        raise InputError("size.pump_mw needs a pumped-hydro plant that has a pump.")
    power, energy = size.power_mw / own.power_mw, size.capacity_mwh / own.capacity_mwh
    pump = size.pump_mw / own.pump_mw if own.pump_mw else 1.0
    storage = case.storage.model_dump(exclude_unset=True) | {"kind": case.storage.kind}
    _scale(storage, ("power_mw", "charge_power_mw", "discharge_power_mw"), power)
    for side, factor in (("turbine", power), ("pump", pump)):
        _scale(storage, (f"{side}_{key}" for key in _UNIT_KEYS), factor)
        for unit in storage.get(f"{side}s", ()):
            _scale(unit, _UNIT_KEYS, factor)
    for store in (storage, storage.get("upper") or {}, storage.get("lower") or {}):
        for table in (store, *store.get("limits", ())):
            _scale(table, _LEVEL_KEYS, energy)
    _scale(storage.get("head") or {}, _LEVEL_KEYS, energy)
    paid_mwh, screened_eur = case.finance.paid_capacity_mwh, case.life.screen.min_profits_eur_cycle
    return load_case(
        case,
        {
            "storage": storage,
            "finance.paid_capacity_mwh": paid_mwh and paid_mwh * energy,
            "life.min_profit_eur_cycle": case.life.min_profit_eur_cycle * energy or None,
            "life.screen.min_profits_eur_cycle": screened_eur and [eur * energy for eur in screened_eur],
        },
    )


def farm_mw(case: Case, kind: str) -> float:
    """All the wind farms or all the solar farms, as they are run."""
    return float(sum(farm.capacity_mw * farm.scale for farm in case.portfolio() if farm.kind == kind))


def with_farm_mw(case: Case, kind: str, mw: float) -> Case:
    """The farms of one kind scaled alike, to `mw` in all. The case must have some."""
    factor, plain = mw / farm_mw(case, kind), getattr(case, kind)
    keys = {f"farms.{k}.scale": farm.scale * factor for k, farm in enumerate(case.farms) if farm.kind == kind}
    return load_case(case, keys | ({f"{kind}.scale": plain.scale * factor} if plain else {}))


def _scale(table: dict[str, Any], keys: Iterable[str], factor: float) -> None:
    def scaled(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [scaled(each) for each in value]
        return round(value * factor, 9) if isinstance(value, int | float) else value

    table.update({key: scaled(table[key]) for key in keys if key in table})


def with_chemistry(case: Case, tables: Iterable[str] = ("storage", "life", "finance")) -> Case:
    """The case with `life.chemistry` written into the keys of these tables that it leaves out."""
    if case.life.chemistry is None or not isinstance(case.storage, Battery):
        return case
    chemistry = CHEMISTRIES[case.life.chemistry]
    presets = {
        # A rate of leakage, so that NiMH's 100 % a month leaves something after one.
        "storage.self_discharge_per_day": chemistry.self_discharge_per_month * 12 / 365,
        "life.fade_per_cycle": RATED_FADE / chemistry.rated_cycles,
        "finance.energy_cost_eur_mwh": chemistry.energy_cost_eur_mwh,
    }
    if chemistry.retire_at_capacity_share is not None:
        presets["life.retire_at_capacity_share"] = chemistry.retire_at_capacity_share
    if not _EFFICIENCY_KEYS & case.storage.model_fields_set:
        presets |= {
            f"storage.{way}_efficiency": chemistry.round_trip_efficiency**0.5 for way in ("charge", "discharge")
        }

    def is_open(key: str) -> bool:
        table, name = key.split(".")
        return table in tables and name not in getattr(case, table).model_fields_set

    return load_case(case, {key: preset for key, preset in presets.items() if is_open(key)})
