"""One way of running the plant: solved, audited, settled, and laid out as a result."""

import time
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.loading import load_case
from hydrowind.case.model import Case
from hydrowind.data.inputs import Inputs
from hydrowind.errors import HydrowindError, InfeasibleError, SolveError
from hydrowind.market.farms_alone import farms_alone_eur
from hydrowind.market.settlement import imbalance_cost_eur
from hydrowind.market.terms import Rule
from hydrowind.operation.expected_split import expecting_own_split
from hydrowind.rounding import eur
from hydrowind.schedule.assembly import curtailment_notes
from hydrowind.schedule.audit import Outcome, audited
from hydrowind.schedule.balance import unit_loads_mw
from hydrowind.schedule.head_replay import replayed_at_true_head
from hydrowind.schedule.problem import (
    HEAD_GAP,
    NONLINEAR_GAP,
    Positions,
    Problem,
    Schedule,
    Settings,
    Solution,
    relative_gap,
)
from hydrowind.schedule.table import schedule_table
from hydrowind.solvers.hindsight import solve_with_hindsight
from hydrowind.solvers.levy.solve import levy_gap, solve_with_levy
from hydrowind.solvers.solve import load_solver, solve
from hydrowind.solvers.windows import UnfinishedError
from hydrowind.studies.result import Result, per_mw_year, period_of, sources_of
from hydrowind.studies.setup import problem_of

NONE_BETTER = "The solver found no combined schedule better than the independent one, so that one stands for both."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Operation(Result):
    """A schedule and what it earns.

    Attributes
    ----------
    profit_eur : float
        The profit over the period, recomputed from the audited schedule.
    bound_eur : float or None
        No schedule earns more. None where no bound is proven.
    gap : float or None
        The bound less the profit, as a fraction of the part of the profit that the schedule decides.
    schedule : DataFrame
        A row for each step: `power_mw` (export positive), `position_mw`, `level_mwh` at its end, `profit_eur` and more.
    cash_eur : dict
        The terms of the settlement, such as `storage_market` and `imbalance`. They add up to the profit.
    energy_mwh : dict
        Totals such as `generated`, `pumped`, `deviation` and `compensated`.
    imbalance_cost_eur : float
        What the imbalance lost against trading the same energy day-ahead.
    starts : dict
        The number of starts when `generating` and when `pumping`.
    rule : str
        `"independent"`, or the compensation rule of combined operation.
    step_hours : float
        The length of a step.
    solver : str
        The solver that ran.
    solve_seconds : float
        The time that it took.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.optimize("torrejon", start="2015-01-05", end="2015-01-07")
    >>> len(result.schedule), float(result.schedule["power_mw"].max())
    (48, 132.0)
    """

    study: ClassVar[str] = "optimize"

    rule: Rule
    profit_eur: float
    bound_eur: float | None
    gap: float | None
    solver: str
    solve_seconds: float
    cash_eur: dict[str, float]
    energy_mwh: dict[str, float]
    imbalance_cost_eur: float
    starts: dict[str, int]
    step_hours: float
    schedule: pd.DataFrame
    # Where efficiency varies: how the same plant would have run at its constant one, for the report to set beside it.
    constant_efficiency_schedule: pd.DataFrame | None = None
    positions: Positions | None = None  # as the solver gave them, for a run under the rule `delivery`
    farms_alone_eur: float | None = None  # what they earn with no storage; known with perfect foresight

    @property
    def hours(self) -> float:
        """The length of the period."""
        return len(self.schedule) * self.step_hours

    @property
    def storage_profit_eur(self) -> float | None:
        """The profit less what the farms would earn with no storage. None within a backtest, which has its own."""
        return None if self.farms_alone_eur is None else self.profit_eur - self.farms_alone_eur

    @property
    def storage_profit_eur_mw_year(self) -> float | None:
        """That for each MW of the storage's rated power, scaled to a year."""
        return per_mw_year(self.case, self.storage_profit_eur, self.hours)

    def figures(self) -> dict[str, Any]:
        """This operation's part of a summary that holds several."""
        names = (
            "rule",
            "profit_eur",
            "bound_eur",
            "gap",
            "solver",
            "solve_seconds",
            "cash_eur",
            "energy_mwh",
            "imbalance_cost_eur",
            "starts",
            "inputs",
        )
        levels = {"final_level_mwh": float(self.schedule["level_mwh"].iloc[-1])}
        own = ("storage_profit_eur", "storage_profit_eur_mw_year") * (self.farms_alone_eur is not None)
        return {name: getattr(self, name) for name in (*names, *own)} | levels

    def _figures(self) -> dict[str, Any]:
        return {"period": period_of(self.schedule.index, self.step_hours), **self.figures()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"schedule": self.schedule}


class DeliveryRuns(NamedTuple):
    """Independent operation, and combined operation on its day-ahead positions."""

    independent: Operation
    combined: Operation

    @property
    def gain_eur(self) -> float:
        return self.combined.profit_eur - self.independent.profit_eur

    def __repr__(self) -> str:
        return f"<DeliveryRuns: gain {self.gain_eur:,.0f} EUR>"


def operate(case: Case, inputs: Inputs, problem: Problem, settings: Settings, *, on_bands: bool = False) -> Operation:
    """Solve the problem with hindsight. With `on_bands`, a varying head is known only by its bands."""
    if problem.rule == "delivery" and problem.positions is None:
        return operate_in_delivery(case, inputs, problem, settings).combined
    load_solver(settings)
    began = time.perf_counter()
    try:
        problem = expecting_own_split(case, problem)
        solution = solve_with_levy(problem, settings, solve if on_bands else solve_with_hindsight)
    except UnfinishedError as unfinished:
        error = SolveError(str(unfinished))
        if unfinished.solution is not None:
            steps = len(unfinished.solution.schedule.mode)
            part = problem.during(0, steps, problem.storage.state)
            operation = operation_of(case, inputs, part, unfinished.solution, settings, time.perf_counter() - began)
            note = (
                f"Unfinished: this covers only the steps before {problem.step_name(steps)}. Its profit does not count "
                "the change in what is stored."
            )
            name = "independent" if problem.rule == "independent" else "combined"
            error.finished = {name: replace(operation, notes=(note, *operation.notes))}
        raise error from unfinished.__cause__
    return operation_of(case, inputs, problem, solution, settings, time.perf_counter() - began)


def operate_in_delivery(
    case: Case, inputs: Inputs, problem: Problem, settings: Settings, independent: Operation | None = None
) -> DeliveryRuns:
    """The best delivery of the day-ahead positions of independent operation, which is solved unless it is given.

    At the true head, any change of level makes a later position at full load impossible to meet. So where the head
    varies, both runs are made on its bands, and what is kept is the water sold.
    """
    on_bands = problem.storage.head is not None
    if independent is None or on_bands:
        independent = operate(case, inputs, replace(problem, rule="independent"), settings, on_bands=on_bands)
    kept = replace(problem, rule="delivery", positions=independent.positions)
    try:
        delivery = no_worse_than(independent, operate(case, inputs, kept, settings, on_bands=on_bands))
    except InfeasibleError:  # the independent schedule is one, which windows can lose
        notes = (*independent.notes, NONE_BETTER)
        delivery = replace(independent, rule="delivery", bound_eur=None, gap=None, notes=notes)
    return DeliveryRuns(independent, delivery)


def no_worse_than(independent: Operation, combined: Operation) -> Operation:
    """Unless compensation is forced, the independent schedule is a combined one, which an inexact solve can miss."""
    is_comparable = combined.rule != "forced" and combined.case.tolls.optimize
    if not is_comparable or combined.profit_eur >= independent.profit_eur - 0.005:
        return combined
    return replace(
        independent,
        rule=combined.rule,
        bound_eur=None if combined.bound_eur is None else max(combined.bound_eur, independent.profit_eur),
        gap=combined.gap,
        solve_seconds=combined.solve_seconds,
        notes=(*independent.notes, NONE_BETTER),
    )


def beside_constant_efficiency(operation: Operation, inputs: Inputs, with_farms: bool) -> Operation:
    """Adds `constant_efficiency_schedule`, where the case has a constant and the fast solver can give it."""
    plant = operation.case.storage
    if operation.solver != "dp" or not isinstance(plant, PumpedHydro) or plant.efficiency_model == "constant":
        return operation
    try:
        case = load_case(operation.case, {"storage.efficiency_model": "constant"})
        problem = problem_of(case, inputs, with_farms=with_farms, rule=operation.rule)
        constant = operate(case, inputs, problem, Settings("dp", gap=1e-3, needs_bound=False))
    except HydrowindError:  # the case names no constant, or cannot run with it; the chart then shows one run
        return operation
    return replace(operation, constant_efficiency_schedule=constant.schedule)


def operation_of(
    case: Case, inputs: Inputs, problem: Problem, solution: Solution, settings: Settings, solve_seconds: float
) -> Operation:
    """Audit and settle a solver's answer."""
    schedule, notes = solution.schedule, list(dict.fromkeys([*inputs.notes, *problem.notes, *solution.notes]))
    tolls = problem.market.site.tolls
    default_gap = levy_gap(problem) if tolls.needs_split else HEAD_GAP if problem.storage.head else NONLINEAR_GAP
    problem = replace(problem, storage=solution.storage or problem.storage)
    outcome, loads_mw = audited(problem, schedule), solution.loads_mw or unit_loads_mw(problem.storage, schedule)
    bound_eur = gap = None
    if (head := problem.storage.head) is not None and solution.storage is None:
        planned_eur = outcome.profit_eur
        schedule, outcome, loads_mw = replayed_at_true_head(problem, schedule, outcome, head)
        notes.append(
            f"Not proven optimal: the head was taken as constant within bands of level, for a planned "
            f"{eur(planned_eur)}. The profit shown is the same water replayed at the true head."
        )
    elif solution.bound_eur is not None:
        shortfall_eur = solution.bound_eur - outcome.objective_eur
        if shortfall_eur < -1e-3 - 1e-7 * abs(outcome.objective_eur):
            raise SolveError(
                f"The solver's bound lies {-shortfall_eur:g} EUR below its own schedule. Try another --solver."
            )
        # Below a hundredth of a cent, what is left is rounding.
        shortfall_eur = shortfall_eur if shortfall_eur > 1e-4 else 0.0
        bound_eur = outcome.profit_eur + shortfall_eur
        gap = relative_gap(outcome.objective_eur, outcome.objective_eur + shortfall_eur)
        asked = default_gap if settings.gap is None else settings.gap
        if solution.windows > 1:
            notes.append(
                "The bound is the dynamic program's on the whole period, so the gap includes what windows lose."
            )
        elif gap > asked * 1.001 + 1e-9:
            notes.append(f"The solver stopped at a gap of {gap:.1e}, short of the {asked:g} asked for.")
    notes += curtailment_notes(case, problem.market.site, schedule.curtailed_mw, inputs.step_hours)
    if not tolls.optimized and (tolls.generation_eur_mwh.any() or tolls.share.any() or tolls.inflow_levy_share.any()):
        notes.append("Tolls are subtracted afterwards: schedule, bound and gap are those of the profit before tolls.")
    return lay_out(
        problem,
        schedule,
        outcome,
        loads_mw,
        case=case,
        inputs=sources_of(inputs),
        hindsight=True,
        notes=tuple(notes),
        bound_eur=bound_eur,
        gap=gap,
        solver=solution.solver,
        solve_seconds=solve_seconds,
        positions=Positions(solution.schedule.position_mw, solution.schedule.withheld_mw),
        farms_alone_eur=farms_alone_eur(problem.market, problem.storage.step_hours) if _has_farms(problem) else 0.0,
    )


def lay_out(
    problem: Problem, schedule: Schedule, outcome: Outcome, loads_mw: dict[str, Floats], **rest: Any
) -> Operation:
    """The figures of an audited schedule. `rest` holds the fields of `Operation` that do not follow from it."""
    storage, market, hours = problem.storage, problem.market, problem.storage.step_hours
    residual_mw = market.deviation_mw - schedule.shed_mw + schedule.power_mw - schedule.position_mw
    starts = storage.starts(schedule.mode).sum(axis=0)
    return Operation(
        rule=problem.rule,
        profit_eur=outcome.profit_eur,
        cash_eur={term: float(cash.sum()) + 0.0 for term, cash in outcome.cash_eur.items()},
        energy_mwh={name: float(power.sum() * hours) + 0.0 for name, power in _flows_mw(problem, schedule).items()},
        imbalance_cost_eur=float(imbalance_cost_eur(market, residual_mw, hours).sum()),
        starts={
            side: int(sum(n for n, group in zip(starts, storage.groups, strict=True) if group.generates == generates))
            for side, generates in (("generating", True), ("pumping", False))
        },
        step_hours=hours,
        schedule=_frame(problem, schedule, outcome, loads_mw, residual_mw),
        **rest,
    )


def _has_farms(problem: Problem) -> bool:
    return bool(problem.market.deviation_mw.any() or problem.market.forecast_mw.any())


def _flows_mw(problem: Problem, schedule: Schedule) -> dict[str, Floats]:
    market, store = problem.market, problem.storage.store
    compensated = schedule.position_mw - schedule.power_mw
    surplus, deficit = np.maximum(market.deviation_mw, 0.0), np.maximum(-market.deviation_mw, 0.0)
    flows = {
        "generated": np.maximum(schedule.power_mw, 0.0),
        "pumped": np.maximum(-schedule.power_mw, 0.0),
        "deviation": surplus + deficit,
        "surplus": surplus,
        "deficit": deficit,
        "surplus_compensated": np.clip(compensated, 0.0, surplus),
        "deficit_compensated": np.clip(-compensated, 0.0, deficit),
    }
    flows["compensated"] = flows["surplus_compensated"] + flows["deficit_compensated"]
    curtailed = schedule.curtailed_mw
    if market.site.curtails:
        flows["curtailed"] = curtailed
    if market.site.shared_connection:
        flows["pumped_from_grid"] = market.site.from_grid_mw(schedule.power_mw, schedule.net_mw(market.site))
        flows["pumped_from_own_output"] = flows["pumped"] - flows["pumped_from_grid"]
    if store.inflow_mw.any() or store.max_spill_mw.any():
        flows |= {"inflow": store.inflow_mw, "spilled": schedule.spill_mw}
    return flows


def _frame(
    problem: Problem, schedule: Schedule, outcome: Outcome, loads_mw: dict[str, Floats], residual_mw: Floats
) -> pd.DataFrame:
    market = problem.market
    columns = {"day_ahead_price": market.day_ahead_price, "water_value_eur_mwh": schedule.water_value_eur_mwh}
    if _has_farms(problem):
        columns |= {
            "surplus_price": market.surplus_price,
            "deficit_price": market.deficit_price,
            "forecast_mw": market.forecast_mw,
            "deviation_mw": market.deviation_mw,
            "compensated_mw": schedule.position_mw - schedule.power_mw,
            "residual_mw": residual_mw,
        }
    if market.site.curtails:
        columns["curtailed_mw"] = schedule.curtailed_mw
    levels_mwh = outcome.level_mwh, outcome.lower_level_mwh
    return schedule_table(problem.storage, schedule, problem.time, levels_mwh, columns, outcome.cash_eur, loads_mw)
