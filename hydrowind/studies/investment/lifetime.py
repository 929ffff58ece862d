"""One life of a plant on one path of prices: year after year solved, audited and settled."""

from collections.abc import Iterator
from dataclasses import dataclass, field, is_dataclass, replace
from typing import TypedDict

import numpy as np
import pandas as pd

from hydrowind.batch.runner import fingerprint
from hydrowind.case.life import Life
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of
from hydrowind.case.storage import Battery
from hydrowind.data.inputs import Inputs
from hydrowind.errors import HydrowindError
from hydrowind.plant.calendar import covered
from hydrowind.plant.card import has_inflow_series
from hydrowind.schedule.assembly import curtailment_notes, market_of
from hydrowind.schedule.audit import audited
from hydrowind.schedule.problem import Problem, Settings
from hydrowind.solvers.windows import DEFAULT_LOOKAHEAD_HOURS
from hydrowind.studies.investment.accounts import YearAccounts, accounts_of, totals
from hydrowind.studies.investment.calendar import dated_periods, moved_to_year
from hydrowind.studies.investment.price_paths import PricePath
from hydrowind.studies.operation import operate
from hydrowind.studies.setup import problem_of


class LifeRecord(TypedDict):
    """Plain data, which a worker sends back and a kept run stores. Lists run over the years of operation."""

    years: dict[str, list[float]]
    cash_eur: dict[str, list[float]]  # by term of the settlement
    available: list[list[tuple[float, float]]]  # see `YearAccounts`
    replacement_years: list[int]
    augmentations: list[tuple[int, float]]  # the year at whose end cells are added, and their share of the nameplate
    worn_out: bool
    inflow_series: bool
    notes: list[str]


@dataclass
class _Events:
    replacement_years: list[int] = field(default_factory=list)
    augmentations: list[tuple[int, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    worn_out: bool = False
    inflow_series: bool = False


def live(case: Case, path: PricePath, settings: Settings, other_cycles_per_year: float = 0.0) -> LifeRecord:
    """`other_cycles_per_year` are run in markets that are not dispatched here, and wear a battery too."""
    events = _Events()
    if isinstance(case.storage, Battery):
        each_year = _battery_years(case, path, other_cycles_per_year, events)
    else:
        each_year = _hydro_years(case, path, settings, events)
    years: list[YearAccounts] = []
    try:
        for year in each_year:
            years.append(year)
    except HydrowindError as error:
        raise type(error)(f"Year {len(years) + 1} of the life: {error}") from None
    terms = dict.fromkeys(term for year in years for term, eur in year.cash_eur.items() if abs(eur) >= 1e-6)
    return {
        "years": {name: [float(year.figures[name]) for year in years] for name in years[0].figures},
        "cash_eur": {term: [year.cash_eur.get(term, 0.0) for year in years] for term in terms},
        "available": [year.available for year in years],
        "replacement_years": events.replacement_years,
        "augmentations": events.augmentations,
        "worn_out": events.worn_out,
        "inflow_series": events.inflow_series,
        "notes": list(dict.fromkeys(events.notes)),
    }


def _dated(inputs: Inputs, path: PricePath, number: int) -> pd.DataFrame:
    """A year's series under the dates that it has in the life."""
    if path.first_year is None:
        return inputs.frame
    return inputs.frame.set_axis(moved_to_year(pd.DatetimeIndex(inputs.frame.index), path.first_year + number))


def _problem(
    case: Case, inputs: Inputs, dated: pd.DataFrame, level_mwh: float | None, lower_level_mwh: float = 0.0
) -> Problem:
    """Dated keys follow the life's calendar, and days those of the data."""
    with_farms = bool(case.portfolio())
    rule = case.compensation if with_farms and case.life.operation == "combined" else "independent"
    problem = problem_of(case, replace(inputs, frame=dated), with_farms=with_farms, rule=rule)
    problem = replace(problem, time=pd.DatetimeIndex(inputs.frame.index))
    if level_mwh is None:
        return problem
    state = replace(problem.storage.state, level_mwh=level_mwh, lower_level_mwh=lower_level_mwh)
    return replace(problem, storage=replace(problem.storage, state=state))


def _battery_years(case: Case, path: PricePath, other_cycles: float, events: _Events) -> Iterator[YearAccounts]:
    from hydrowind.plant.ageing import Ageing, augmented, health, is_spent, unworn
    from hydrowind.solvers.lifetime.solve import solve_fading

    assert isinstance(case.storage, Battery)
    life, capacity_mwh, level_mwh = case.life, case.storage.capacity_mwh, None
    ageing, wear = Ageing.of(life, other_cycles), unworn()
    for number, inputs in enumerate(path.years()):
        share = health(ageing, wear)
        if level_mwh is not None and _adds_cells(life, number, share) and not is_spent(ageing, wear):
            wear = augmented(ageing, wear)
            events.augmentations.append((number, 1 - share))
            level_mwh += (1 - share) * case.storage.min_mwh * life.min_level_fades  # they come charged to their minimum
        problem = _problem(case, inputs, _dated(inputs, path, number), level_mwh)
        year = solve_fading(problem, life, capacity_mwh, wear, other_cycles)
        if year is None:
            break
        outcome = audited(year.problem, year.schedule)
        events.notes += year.notes
        events.notes += curtailment_notes(case, year.problem.market.site, year.schedule.curtailed_mw, inputs.step_hours)
        wear, level_mwh = year.wear, float(outcome.level_mwh[-1])
        # New cells are paid for at the end of their year, or of the year before if they start it.
        events.replacement_years += [number + (day > 0) for day in year.replacement_days]
        yield accounts_of(
            case,
            year.problem,
            totals(outcome.cash_eur),
            year.schedule.power_mw,
            running_share=len(year.health) / len(problem.time),
            cycles=year.cycles_by_day.sum(),
            opening_capacity_mwh=capacity_mwh * year.health[0],
            closing_capacity_mwh=capacity_mwh * health(ageing, wear),
            unproven_eur=year.unproven_eur,
        )
        if len(year.health) < len(problem.time):
            break
    events.worn_out = bool(is_spent(ageing, wear))


def _adds_cells(life: Life, years_run: int, health: float) -> bool:
    return health < 1 and (years_run in life.augment_after_years or health < (life.augment_at_capacity_share or 0.0))


def _hydro_years(case: Case, path: PricePath, settings: Settings, events: _Events) -> Iterator[YearAccounts]:
    """Nothing wears, so a year with the same series, dated terms and opening levels is not solved again."""
    capacity_mwh = size_of(case).capacity_mwh
    settings = replace(settings, window=None if case.life.window == "year" else case.life.window, needs_bound=False)
    if settings.window and settings.lookahead_hours is None:  # life.window is how far dispatch sees
        settings = replace(settings, lookahead_hours=DEFAULT_LOOKAHEAD_HOURS)
    known: dict[tuple[object, ...], tuple[YearAccounts, tuple[float, float]]] = {}
    levels: tuple[float | None, float] = (None, 0.0)
    for number, inputs in enumerate(path.years()):
        dated = _dated(inputs, path, number)
        events.inflow_series |= has_inflow_series(inputs.frame.columns)
        terms = fingerprint(inputs.frame, *_dated_terms(case, dated, inputs.step_hours))
        key = (terms, *(level and round(level, 6) for level in levels))
        if key not in known:
            problem = _problem(case, inputs, dated, *levels)
            operation = operate(case, replace(inputs, notes=()), problem, settings)
            table = operation.schedule
            events.notes += operation.notes
            moved_mwh = np.abs(np.diff(table["level_mwh"], prepend=problem.storage.state.level_mwh)).sum()
            bound_eur = None if settings.window else operation.bound_eur
            year = accounts_of(
                case,
                problem,
                operation.cash_eur,
                table["power_mw"].to_numpy(),
                running_share=1.0,
                cycles=moved_mwh / (2 * capacity_mwh),
                opening_capacity_mwh=capacity_mwh,
                closing_capacity_mwh=capacity_mwh,
                unproven_eur=0.0 if bound_eur is None else bound_eur - operation.profit_eur,
            )
            known[key] = year, (float(table["level_mwh"].iloc[-1]), float(table.iloc[-1].get("lower_level_mwh", 0.0)))
        year, levels = known[key]
        yield year


def _dated_terms(case: Case, dated: pd.DataFrame, step_hours: float) -> Iterator[object]:
    """All that can differ between two years of the same data: the plant's dated periods, and the site's terms."""
    for _, period in dated_periods(case.storage):
        yield covered(period, pd.DatetimeIndex(dated.index), step_hours)
    site = market_of(case, dated, step_hours, with_farms=bool(case.portfolio())).site
    tax_year = site.tolls.tax_year  # only where it changes matters
    yield from _leaves(replace(site, tolls=replace(site.tolls, tax_year=tax_year - tax_year[0])))


def _leaves(record: object) -> Iterator[object]:
    for value in vars(record).values():
        yield from _leaves(value) if is_dataclass(value) else (value,)
