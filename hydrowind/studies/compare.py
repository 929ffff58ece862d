"""What does combined operation gain over independent operation?"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import pandas as pd

from hydrowind.case.loading import DEFAULT_CASE, CaseLike
from hydrowind.case.model import Case
from hydrowind.data.inputs import Inputs, SeriesLike
from hydrowind.errors import HydrowindError, SolveError
from hydrowind.operation.expected_split import expecting_own_split
from hydrowind.schedule.problem import HEAD_GAP, Problem, Settings
from hydrowind.solvers.solve import WHOLE_PERIOD, load_solver
from hydrowind.solvers.threads import side_by_side
from hydrowind.studies.operation import (
    DeliveryRuns,
    Operation,
    beside_constant_efficiency,
    no_worse_than,
    operate,
    operate_in_delivery,
)
from hydrowind.studies.options import Options, with_shared_options
from hydrowind.studies.result import Result, per_mw_year, period_of, sources_of
from hydrowind.studies.scope import left_out_notes
from hydrowind.studies.setup import load_inputs, problem_of, require_farms, resolve_case, settings_of

TIGHTEST_GAP = 1e-7
# Two runs of this many steps at once need no more memory than one of a quarter-hourly year.
MOST_STEPS_SIDE_BY_SIDE = 18_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Independent and combined operation of one plant on the same data.

    Attributes
    ----------
    independent, combined : Operation
        Each way of running the site.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.compare("torrejon", start="2015-01-05", end="2015-01-07")
    >>> result.gain_eur == result.combined.profit_eur - result.independent.profit_eur
    True
    """

    study: ClassVar[str] = "compare"

    independent: Operation
    combined: Operation
    delivery: DeliveryRuns | None = None
    backtest_command: str | None = None  # the same case and data without foresight, if a command gave them

    @property
    def gain_eur(self) -> float:
        """The combined profit less the independent one."""
        return self.combined.profit_eur - self.independent.profit_eur

    @property
    def gain_eur_mw_year(self) -> float | None:
        """The gain for each MW of the storage's rated power, scaled to a year."""
        return per_mw_year(self.case, self.gain_eur, self.combined.hours)

    @property
    def delivery_gain_eur(self) -> float | None:
        """The gain that needs no change of position: that under the rule `delivery`. None if it was not found."""
        return self.delivery.gain_eur if self.delivery else None

    @property
    def delivery_gain_bound_eur(self) -> float | None:
        """Proven: no delivery of these positions gains more."""
        if self.delivery is None or self.delivery.combined.bound_eur is None:
            return None
        return self.delivery.combined.bound_eur - self.delivery.independent.profit_eur

    @property
    def gain_bridge_eur(self) -> dict[str, float] | None:
        """From the farms' imbalance cost to the gain, in four steps. The first three add up to the delivery gain."""
        if self.delivery is None:
            return None
        before_eur, left_eur = self.wind_imbalance_cost_eur, self.delivery.combined.imbalance_cost_eur
        return {
            "imbalance_cost": before_eur,
            "imbalance_cost_left": 0.0 - left_eur,
            "cost_of_compensating": self.delivery.gain_eur - (before_eur - left_eur),
            "other_positions": self.gain_eur - self.delivery.gain_eur,
        }

    @property
    def gain_bounds_eur(self) -> tuple[float, float] | None:
        """Between these lies the gain of the best combined schedule over the best independent one."""
        if self.independent.bound_eur is None or self.combined.bound_eur is None:
            return None
        return (
            self.combined.profit_eur - self.independent.bound_eur,
            self.combined.bound_eur - self.independent.profit_eur,
        )

    @property
    def gain_sign_proven(self) -> bool:
        """Whether the bounds settle if combining gains, loses or changes nothing, to the cent."""
        bounds = self.gain_bounds_eur
        return bounds is not None and (bounds[0] > 0 or bounds[1] < 0 or bounds[1] - bounds[0] < 0.01)

    @property
    def wind_imbalance_cost_eur(self) -> float:
        """What the farms' deviations cost when the storage leaves them alone."""
        return self.independent.imbalance_cost_eur

    @property
    def monthly(self) -> pd.DataFrame:
        """Profits, gain and deviations by calendar month.

        `gain_eur` is cash, which swings when the two runs end a month at different levels. `adjusted_gain_eur` counts
        that difference at the water value, or at the month's mean price if the solver gives none. Their sums are equal.
        """
        independent, combined, hours = self.independent.schedule, self.combined.schedule, self.combined.step_hours
        deviations = combined.reindex(columns=["deviation_mw", "compensated_mw"], fill_value=0.0).abs() * hours
        by_step = pd.DataFrame(
            {
                "independent_eur": independent["profit_eur"],
                "combined_eur": combined["profit_eur"],
                "gain_eur": combined["profit_eur"] - independent["profit_eur"],
                "deviation_mwh": deviations["deviation_mw"],
                "compensated_mwh": deviations["compensated_mw"],
            }
        )
        month = pd.DatetimeIndex(by_step.index).tz_localize(None).to_period("M")
        months = by_step.groupby(month).sum()
        ends = [each.groupby(month)[["level_mwh", "water_value_eur_mwh"]].last() for each in (independent, combined)]
        value_eur_mwh = (ends[0]["water_value_eur_mwh"] + ends[1]["water_value_eur_mwh"]) / 2
        value_eur_mwh = value_eur_mwh.fillna(combined["day_ahead_price"].groupby(month).mean())
        carried_eur = (ends[1]["level_mwh"] - ends[0]["level_mwh"]) * value_eur_mwh
        carried_eur.iloc[-1] = 0.0  # the profits already count whatever the final level is worth
        months["adjusted_gain_eur"] = months["gain_eur"] + carried_eur - carried_eur.shift(fill_value=0.0)
        return months.set_axis(months.index.astype(str)).rename_axis("month")

    def _figures(self) -> dict[str, Any]:
        return {
            "period": period_of(self.combined.schedule.index, self.combined.step_hours),
            "gain_eur": self.gain_eur,
            "gain_eur_mw_year": self.gain_eur_mw_year,
            "gain_bounds_eur": self.gain_bounds_eur and list(self.gain_bounds_eur),
            "gain_sign_proven": self.gain_sign_proven,
            "delivery_gain_eur": self.delivery_gain_eur,
            "delivery_gain_bound_eur": self.delivery_gain_bound_eur,
            "gain_bridge_eur": self.gain_bridge_eur,
            "wind_imbalance_cost_eur": self.wind_imbalance_cost_eur,
            "independent": self.independent.figures(),
            "combined": self.combined.figures(),
            "monthly": self.monthly.reset_index().to_dict("records"),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"independent": self.independent.schedule, "combined": self.combined.schedule, "monthly": self.monthly}


@with_shared_options
def compare(case: CaseLike = DEFAULT_CASE, series: SeriesLike = None, **options: Unpack[Options]) -> Comparison:
    """Find what combined operation of the storage and the farms gains over independent operation.

    Both are solved with perfect foresight of prices and deviations, so the gain is a ceiling: `backtest` says how much
    of it can be reached. Where the bounds leave the sign of the gain open, the gap is tightened until they settle it.

    Parameters
    ----------
    case, series
        As in every study.

    Returns
    -------
    Comparison
        Both operations, and `gain_eur` with its proven bounds.

    Other Parameters
    ----------------
    year, start, end, efficiency, curve, segments, max_curve_error, compensation, solver, window, lookahead_hours,
    gap, time_limit_seconds
        As in every study.

    Notes
    -----
    The storage sells the position :math:`x_t` day-ahead and delivers :math:`y_t`. The farms miss their forecast by
    :math:`d_t`, all in MW. The site's imbalance is

    .. math:: r_t = d_t + y_t - x_t

    and is settled at the surplus price where it is positive, and at the deficit price where it is negative.
    Independent operation keeps :math:`y_t = x_t`. Combined operation may move :math:`y_t` against :math:`d_t`.

    References
    ----------
    S. Martínez Mariño, *Operación óptima combinada de un parque eólico y una central de bombeo* (master's thesis,
    2016), for the rule `"forced"` and the Torrejón case.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.compare("torrejon", start="2015-01-05", end="2015-01-07", compensation="optimal")
    >>> result.gain_eur > 0, result.gain_sign_proven
    (True, True)
    """
    resolved, settings = resolve_case(case, options), settings_of(options)
    require_farms(resolved, "compare")
    inputs = load_inputs(resolved, series, options, with_farms=True)
    result = compare_inputs(resolved, inputs, settings, with_delivery=True)
    notes = (*result.notes, *left_out_notes("compare", resolved, inputs.passed_over, with_farms=True))
    return replace(result, notes=notes, combined=beside_constant_efficiency(result.combined, inputs, with_farms=True))


def compare_inputs(case: Case, inputs: Inputs, settings: Settings, *, with_delivery: bool = False) -> Comparison:
    """`compare`, for a study that has its inputs already. The delivery gain costs one more solve."""
    problem = expecting_own_split(case, problem_of(case, inputs, with_farms=True))
    result = _both(case, inputs, problem, settings, with_delivery)
    notes = []
    while _can_tighten(result, settings):
        reached = max(result.independent.gap or 0.0, result.combined.gap or 0.0)
        settings = replace(settings, gap=max(min(reached, settings.gap or reached) / 10, TIGHTEST_GAP))
        result = _both(case, inputs, problem, settings, with_delivery)
        notes = [f"The gain's bounds included zero, so the gap was tightened to {settings.gap:.1g}."]
    if not result.gain_sign_proven:
        cause = "there are no bounds" if result.gain_bounds_eur is None else "its bounds include zero"
        notes.append(f"The sign of the gain is unproven: {cause}.")
    if with_delivery and result.delivery is None:
        notes.append("The gain on unchanged positions was not found. --compensation delivery says why.")
    elif result.delivery and problem.storage.head:
        notes.append("The gain on unchanged positions is that between two runs on bands of head, and has no bound.")
    return replace(result, notes=(*result.notes, *notes))


def _can_tighten(result: Comparison, settings: Settings) -> bool:
    return (
        result.gain_bounds_eur is not None
        and not result.gain_sign_proven
        and result.independent.solver == result.combined.solver == "dp"
        and settings.time_limit_seconds is None
        and settings.window in (None, WHOLE_PERIOD)
        # A solver that fell short of the last gap will not reach a smaller one.
        and max(result.independent.gap or 0.0, result.combined.gap or 0.0) <= 2 * (settings.gap or HEAD_GAP)
        and (settings.gap is None or settings.gap > TIGHTEST_GAP)
    )


def _both(case: Case, inputs: Inputs, problem: Problem, settings: Settings, with_delivery: bool) -> Comparison:
    """Where the dynamic program can make the combined run, it does so beside the others."""
    together, quick = replace(problem, rule=case.compensation), replace(settings, solver="dp")

    def on_own_positions() -> tuple[Operation, DeliveryRuns | None]:
        independent = operate(case, inputs, problem, settings)
        return independent, _delivery(independent, inputs, problem, settings) if with_delivery else None

    def by_dynamic_program() -> Operation | None:
        """What it refuses or fails at is left to the main thread, which alone may use Pyomo."""
        with suppress(HydrowindError):
            return operate(case, inputs, together, quick)
        return None

    # Under a time limit, sharing the processor would change the result.
    is_whole = settings.window in (None, WHOLE_PERIOD) and settings.time_limit_seconds is None
    fits = settings.solver in ("auto", "dp") and len(problem.time) <= MOST_STEPS_SIDE_BY_SIDE
    delivery: DeliveryRuns | None
    combined: Operation | None
    if case.compensation == "delivery":
        independent, combined = delivery = operate_in_delivery(case, inputs, problem, settings)
    elif is_whole and fits:
        load_solver(settings)
        tasks: list[Callable[[], Any]] = [on_own_positions, by_dynamic_program]
        (independent, delivery), combined = side_by_side(tasks)
    else:
        (independent, delivery), combined = on_own_positions(), None
    try:
        combined = no_worse_than(independent, combined or operate(case, inputs, together, settings))
    except SolveError as error:
        error.finished = {"independent": independent, **error.finished}
        raise
    return Comparison(
        case=case,
        inputs=sources_of(inputs),
        hindsight=True,
        notes=tuple(dict.fromkeys(independent.notes + combined.notes)),
        independent=independent,
        combined=combined,
        delivery=delivery,
    )


def _delivery(independent: Operation, inputs: Inputs, problem: Problem, settings: Settings) -> DeliveryRuns | None:
    """By the quickest solver that can, whichever was asked for. A failure must not cost the comparison itself."""
    for attempt in dict.fromkeys([Settings("dp", settings.gap, settings.time_limit_seconds), settings]):
        with suppress(HydrowindError):
            return operate_in_delivery(independent.case, inputs, problem, attempt, independent)
    return None
