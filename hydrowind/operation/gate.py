"""From a case to one gate: the plant and the site under the `[trade]` table, and the best trades for some prices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.model import Case
from hydrowind.errors import InfeasibleError
from hydrowind.plant.storage import Storage
from hydrowind.schedule.assembly import daily_budget_mwh, site_of, storage_of, topology_of
from hydrowind.schedule.problem import NoScheduleError, Settings
from hydrowind.schedule.self_discharge import allowing_self_discharge
from hydrowind.solvers.gate.headroom import ratings_of
from hydrowind.solvers.gate.problem import GateProblem
from hydrowind.solvers.gate.review import GateOutcome
from hydrowind.solvers.gate.solve import solve_gate
from hydrowind.solvers.solve import solve


def gate_problem(
    case: Case,
    frame: pd.DataFrame,
    step_hours: float,
    price: Floats,
    *,
    output_mw: Floats | None = None,
    position_mw: Floats | None = None,
    storage: Storage | None = None,
) -> GateProblem:
    """One auction over the frame's steps, with the cycle budget of all its days pooled.

    The frame may hold the operator's limits. `output_mw` is the farms' forecast, and `position_mw` what the site has
    sold already. A step whose price is NaN cannot be traded. `storage` replaces the case's plant, as one that begins
    at a measured level must.
    """
    time, nothing = pd.DatetimeIndex(frame.index), np.zeros(len(frame))
    storage = storage or storage_of(case, frame, step_hours)
    farms_mw = None if topology_of(case) == "stand_alone" else nothing if output_mw is None else output_mw
    most_mw = np.where(np.isnan(price), 0.0, np.inf)
    return GateProblem(
        storage,
        ratings_of(storage, case.trade.reserve),
        site_of(case, frame, step_hours, farms_mw, must_deliver=True),
        time,
        np.nan_to_num(price),
        nothing if position_mw is None else position_mw,
        most_mw,
        most_mw,
        min_margin_eur_mwh=case.trade.min_margin_eur_mwh,
        budget_mwh=daily_budget_mwh(case, storage) * len(set(time.date)),
    )


def day_by_day(case: Case, problem: GateProblem) -> GateProblem:
    """The problem with a cycle budget for each local day, as `optimize` has, in place of a pooled one."""
    if problem.budget_mwh == np.inf:
        return problem
    daily_mwh = np.full(len(problem.time), daily_budget_mwh(case, problem.storage))
    return replace(problem, budget_mwh=np.inf, day_budget_mwh=daily_mwh)


def solved(problem: GateProblem, settings: Settings) -> GateOutcome:
    """`solve_gate`, with lower limits giving way where self-discharge alone puts them out of reach."""
    storage = allowing_self_discharge(problem.storage, problem.site)
    return solve_gate(problem if storage is problem.storage else replace(problem, storage=storage), settings)


def best_trades(problem: GateProblem, settings: Settings | None = None) -> GateOutcome:
    """The audited schedule, and the trades that lead to it from the position."""
    try:
        return solved(problem, settings or Settings())
    except NoScheduleError:
        raise no_schedule(problem) from None


def no_schedule(problem: GateProblem) -> InfeasibleError:
    """Why a gate has no schedule: the plant's own diagnosis, if the plant alone has none either."""
    try:
        solve(problem.of_plant_alone(), Settings())
    except InfeasibleError as error:
        return error
    return InfeasibleError(
        f"No schedule from {problem.time[0].isoformat(timespec='minutes')} meets the plant's limits together with "
        "the cycle budget and the positions that cannot be traded."
    )
