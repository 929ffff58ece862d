"""A quick estimate of each year's split, from the plant as one turbine and one pump at their full-load efficiency."""

from dataclasses import replace

import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.model import Case
from hydrowind.errors import HydrowindError
from hydrowind.market.terms import Market
from hydrowind.market.tolls import TollRates
from hydrowind.plant.hydro import hydro_storage, initial_mwh, rated_water_mw
from hydrowind.plant.storage import Storage
from hydrowind.schedule.problem import Problem, Settings
from hydrowind.solvers.levy.trials import Trials
from hydrowind.solvers.solve import solve


def expecting_own_split(case: Case, problem: Problem) -> Problem:
    """With perfect foresight of the period's day-ahead prices and inflow. A split that is there already stays."""
    tolls, real = problem.market.site.tolls, problem.storage
    if not tolls.needs_split or tolls.mean_levy_eur_mwh.any():
        return problem
    plant = plain_plant(case, problem.time, real.step_hours, real.store.inflow_mw)
    plant = replace(
        plant,
        state=replace(plant.state, level_mwh=real.state.level_mwh),
        final_mwh=real.final_mwh,
        final_price_eur_mwh=real.final_price_eur_mwh,
    )
    try:
        return problem.with_tolls(estimated_tolls(plant, problem.time, problem.market.day_ahead_price, tolls))
    except HydrowindError:  # the final level is out of reach; the real plant's solve says why, if it is for that too
        return problem


def plain_plant(case: Case, time: pd.DatetimeIndex, step_hours: float, inflow_mw: Floats) -> Storage:
    """It has no minimum loads, outages or dated limits, and ends at its initial level."""
    hydro = case.storage
    assert isinstance(hydro, PumpedHydro)
    (out_mw, drawn_mw), (into_mw, lifted_mw) = (rated_water_mw(hydro, generates) for generates in (True, False))
    levels = hydro.upper.levels(hydro.head_m)
    plain = {
        "turbine_max_mw": out_mw,
        "turbine_efficiency": min(out_mw / drawn_mw, 1.0),
        "pump_mw": into_mw,
        "pump_min_mw": 0.0,
        "pump_efficiency": min(lifted_mw / into_mw, 1.0),
        "upper": {
            "capacity_mwh": levels.capacity_mwh,
            "min_mwh": levels.min_mwh,
            "initial_mwh": initial_mwh(hydro, hydro.upper),
        },
    }
    frame = pd.DataFrame({"upper_inflow_mw": inflow_mw}, index=time)
    return hydro_storage(PumpedHydro.model_validate(plain), frame, step_hours)


def estimated_tolls(plant: Storage, time: pd.DatetimeIndex, price: Floats, tolls: TollRates) -> TollRates:
    """The tolls, with the split of this plant's best schedule."""
    trials = Trials(Problem(plant, Market.of_prices(price), time).with_tolls(tolls), Settings("dp"), solve)
    trials.search()
    return trials.tolls_at(trials.best.share, trials.best.mean_levy_eur_mwh)
