"""From a case and its series to the plant, the site and the market. Every study builds them here."""

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.model import Case
from hydrowind.case.site import Curtailment
from hydrowind.case.sizing import with_chemistry
from hydrowind.case.trade import OPERATOR_LIMITS, Topology
from hydrowind.errors import InputError
from hydrowind.market.impact import PriceImpact
from hydrowind.market.site import Site
from hydrowind.market.terms import Market
from hydrowind.plant.assembly import checked_series
from hydrowind.plant.battery import battery_storage
from hydrowind.plant.calendar import covered
from hydrowind.plant.hydro import hydro_storage
from hydrowind.plant.storage import Storage
from hydrowind.schedule.charges import toll_rates


def plant_series(case: Case) -> list[str]:
    """The series that `storage_of` reads where the data hold them: an inflow needs its reservoir."""
    if not isinstance(case.storage, PumpedHydro):
        return ["availability"]
    return ["availability", "upper_inflow_mw", *(["lower_inflow_mw"] if case.storage.lower else [])]


def limit_series(with_farms: bool) -> list[str]:
    """The operator's limits that bear on a site. They may have gaps."""
    return [name for name in OPERATOR_LIMITS if with_farms or name != "farm_export_limit_mw"]


def storage_of(case: Case, frame: pd.DataFrame, step_hours: float, firm_power: bool = False) -> Storage:
    """The plant over the frame's steps, with its chemistry and within the operator's limit on its own export.

    Availability and inflow are read from the frame where it has them.
    """
    plant = with_chemistry(case, tables=["storage"]).storage
    if isinstance(plant, PumpedHydro):
        storage = hydro_storage(plant, frame, step_hours, firm_power)
    else:
        storage = battery_storage(plant, frame, step_hours)
    most_mw = _operator_limit_mw(case, frame, step_hours, "storage_export_limit_mw")
    return storage.within_power(np.full(len(frame), -np.inf), most_mw) if (most_mw < np.inf).any() else storage


def daily_budget_mwh(case: Case, storage: Storage) -> float:
    """The level that `trade.cycles_per_day` lets the plant draw to generate in one local day."""
    cycles = case.trade.cycles_per_day
    return np.inf if cycles is None else cycles * float(storage.store.max_mwh.max())


def topology_of(case: Case) -> Topology:
    topology = case.trade.topology or ("flexible" if case.portfolio() else "stand_alone")
    if topology != "stand_alone" and not case.portfolio():
        raise InputError(
            f"The topology {topology} needs a wind or solar farm, and the case '{case.name}' has none. "
            "Add one, as in --set solar.capacity_mw=50."
        )
    return topology


def impact_of(case: Case) -> PriceImpact:
    return PriceImpact((case.market.price_impact_eur_mwh_per_gw or 0.0) / 1000)


def site_of(
    case: Case, frame: pd.DataFrame, step_hours: float, output_mw: Floats | None, *, must_deliver: bool = False
) -> Site:
    """The site over the frame's steps. `output_mw` is what its farms give; with None they are left out.

    An operator's limit is an order, so the farms may be curtailed down to it whatever `[curtailment]` says. With
    `must_deliver`, that holds for the connection's own limit too: without foresight, the storage cannot be relied on
    to take the excess.
    """
    export_mw, import_mw, farm_export_mw = (
        _operator_limit_mw(case, frame, step_hours, name)
        for name in ("export_limit_mw", "import_limit_mw", "farm_export_limit_mw")
    )
    ordered_mw, no_limit = np.minimum(export_mw, farm_export_mw), np.full(len(frame), np.inf)
    connection, curtailment, topology = case.connection, _curtailment_of(case), topology_of(case)
    if connection is not None and connection.import_limit_mw is not None:
        import_mw = np.minimum(import_mw, connection.import_limit_mw)
    if connection is not None and connection.export_limit_mw is not None:
        export_mw = np.minimum(export_mw, connection.export_limit_mw)
    rates = toll_rates(case, frame, step_hours)
    shared, impact = connection is not None, impact_of(case)
    if output_mw is None:
        nothing = np.zeros(len(frame))
        return Site(
            nothing, export_mw, import_mw, no_limit, no_limit, "stand_alone", 1.0, 0.0, rates, shared, 0.0, impact
        )
    floor_mw = np.minimum(ordered_mw, curtailment.floor_mw if curtailment.enabled else np.inf)
    return Site(
        output_mw,
        export_mw,
        np.zeros(len(frame)) if topology == "grid_isolated" else import_mw,
        farm_export_mw,
        np.minimum(floor_mw, export_mw) if must_deliver else floor_mw,
        "flexible" if topology == "stand_alone" else topology,
        case.trade.clipping_share,
        case.trade.clipping_threshold_mw,
        rates,
        shared,
        curtailment.cost_eur_mwh,
        impact,
    )


def market_of(
    case: Case, frame: pd.DataFrame, step_hours: float, *, with_farms: bool, must_deliver: bool = False
) -> Market:
    """The frame's prices and forecasts, on the site of `site_of` with the farms' actual output."""

    def column(name: str) -> Floats:
        return frame[name].to_numpy(dtype=float)

    price, farms = column("day_ahead_price"), case.portfolio() if with_farms else []
    forecast_mw, deviation_mw = {"wind": np.zeros(len(price)), "solar": np.zeros(len(price))}, np.zeros(len(price))
    unknown = []
    for farm in farms:
        if f"{farm.name}_forecast_mw" in frame:
            forecast = column(f"{farm.name}_forecast_mw")
            forecast_mw[farm.kind] += farm.scale * forecast
            deviation_mw += farm.scale * (column(f"{farm.name}_actual_mw") - forecast)
        else:
            deviation_mw += farm.scale * column(f"{farm.name}_deviation_mw")
            unknown.append(farm.name)
    output_mw = forecast_mw["wind"] + forecast_mw["solar"] + deviation_mw if farms else None
    site = site_of(case, frame, step_hours, output_mw, must_deliver=must_deliver)
    if unknown and site.is_coupled:
        raise InputError(
            "A shared connection, a limit or curtailment needs the farm's output, and the data hold only its "
            f"deviation. Give {unknown[0]}_forecast_mw and {unknown[0]}_actual_mw."
        )
    surplus, deficit = (column(name) if farms else price for name in ("surplus_price", "deficit_price"))
    return Market(price, surplus, deficit, forecast_mw["wind"], forecast_mw["solar"], site)


def curtailment_notes(case: Case, site: Site, curtailed_mw: Floats, step_hours: float) -> list[str]:
    """Says so if a limit made the farms curtail more than the case's own rules allow."""
    rules = _curtailment_of(case)
    allowed_mw = np.maximum(site.output_mw - rules.floor_mw, 0.0) * rules.enabled
    if np.maximum(curtailed_mw - allowed_mw, 0.0).sum() * step_hours < 0.005:
        return []
    if rules.enabled:
        how = f"below curtailment.floor_mw ({rules.floor_mw:g})"
    else:
        how = "though curtailment.enabled is false" if case.curtailment else "though the case has no [curtailment]"
    return [f"An export limit has no other sure remedy, so the farms were curtailed down to it, {how}."]


def _curtailment_of(case: Case) -> Curtailment:
    """Without the table, only a connection's export limit allows it: the farms can pass that with no other remedy."""
    limited = case.connection is not None and case.connection.export_limit_mw is not None
    return case.curtailment or Curtailment(enabled=limited)


def _operator_limit_mw(case: Case, frame: pd.DataFrame, step_hours: float, name: str) -> Floats:
    """The least of the case's dated limits and the series of this name. A gap in the series is no limit."""
    limit_mw = np.full(len(frame), np.inf)
    if name in frame:
        limit_mw = np.minimum(limit_mw, checked_series(frame[[name]].fillna(np.inf), name))
    for limit in case.trade.limits:
        if (most_mw := getattr(limit, name)) is not None:
            steps = covered(limit, pd.DatetimeIndex(frame.index), step_hours)
            limit_mw[steps] = np.minimum(limit_mw[steps], most_mw)
    return limit_mw
