"""At which size does the investment pay best?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar, NamedTuple, Unpack

import pandas as pd

from hydrowind.batch.runner import Runner
from hydrowind.case.loading import DEFAULT_CASE, CaseLike
from hydrowind.case.model import Case
from hydrowind.case.sizing import (
    Size,
    buildable,
    farm_mw,
    has_reversible_units,
    mwh_per_hm3,
    resized,
    size_of,
    volume_hm3,
    with_farm_mw,
)
from hydrowind.data.inputs import SeriesLike
from hydrowind.errors import InputError, SolveError
from hydrowind.finance.appraisal import break_even_year
from hydrowind.finance.flows import capital_cost_eur
from hydrowind.studies.investment.earnings import given_size
from hydrowind.studies.investment.lives import Borrowed, Investment, Lives, best_first
from hydrowind.studies.investment.notes import notes_on
from hydrowind.studies.investment.strategies import Strategy, chosen, screen_notes, screened
from hydrowind.studies.options import Options, with_shared_options
from hydrowind.studies.result import Result
from hydrowind.studies.value import records_of

DEFAULT_FACTORS = (0.5, 1.0, 2.0)
MOST_SIZES = 5000
_FARM_KINDS = ("wind", "solar")


class Design(NamedTuple):
    """The storage's size, and that of each kind of farm that is searched. Named as the keys of `[size]` are."""

    power_mw: float
    capacity_mwh: float
    pump_mw: float = 0.0
    wind_mw: float | None = None
    solar_mw: float | None = None

    @property
    def storage(self) -> Size:
        return Size(self.power_mw, self.capacity_mwh, self.pump_mw)

    @property
    def farms_mw(self) -> dict[str, float]:
        return {kind: mw for kind in _FARM_KINDS if (mw := getattr(self, f"{kind}_mw")) is not None}

    def dimensions(self) -> dict[str, float]:
        return {name: each for name, each in self._asdict().items() if each is not None}

    def case_of(self, case: Case) -> Case:
        case = resized(case, self.storage)
        for kind, mw in self.farms_mw.items():
            case = with_farm_mw(case, kind, mw)
        return case

    def __str__(self) -> str:
        return ", ".join([str(self.storage), *(f"{kind} {mw:,g} MW" for kind, mw in self.farms_mw.items())])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing(Result):
    """Every size tried at every level of cost, and the best at each.

    Attributes
    ----------
    sizes : DataFrame
        By cut in capital cost and by size in MW and MWh: `capital_cost_eur`, `npv_eur`, `irr` and `payback_years`.
        With debt, also `equity_irr` and `min_dscr`; after a screen, the strategy chosen.
    earliest_break_even : dict or None
        The size that needs the least cut in cost to break even, that `cost_cut`, and its `year`.
    capture_rate : float or None
        The share of perfect-foresight profit that is counted. None where all of it is.
    failed : list of dict
        The `run` and the `error` of each size that failed.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.size("sevilla-2019")
    >>> result.best["npv_eur"] == result.best_by_cost["npv_eur"].tolist()[0]
    True
    """

    study: ClassVar[str] = "size"

    sizes: pd.DataFrame
    earliest_break_even: dict[str, float | None] | None
    capture_rate: float | None
    failed: list[dict[str, Any]]

    @property
    def best_by_cost(self) -> pd.DataFrame:
        """The row of `sizes` with the best NPV, at each level of cost."""
        rows = self.sizes.reset_index()
        return rows.loc[rows.groupby("cost_cut", sort=False)["npv_eur"].idxmax()].set_index("cost_cut")

    @property
    def best(self) -> dict[str, Any]:
        """That row at the first level of cost."""
        return records_of(self.best_by_cost)[0]

    def _figures(self) -> dict[str, Any]:
        return {
            "best": self.best,
            "earliest_break_even": self.earliest_break_even,
            "capture_rate": self.capture_rate,
            "failed": self.failed,
        } | {name: records_of(frame) for name, frame in self.tables().items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"best_by_cost": self.best_by_cost, "sizes": self.sizes}


@with_shared_options
def size(
    case: CaseLike = DEFAULT_CASE,
    series: SeriesLike = None,
    *,
    dispatch: bool = False,
    screen: bool = False,
    backtest: Borrowed = None,
    trade: Borrowed = None,
    storage_only: bool = False,
    runner: Runner | None = None,
    **options: Unpack[Options],
) -> Sizing:
    """Find the size with the best NPV, at each level of cost.

    It tries the sizes of the case's `[size]` table, and then those halfway around the best. Each is dispatched once,
    whatever the number of cost levels. The case must give capital costs.

    Parameters
    ----------
    case, series
        As in every study.
    dispatch : bool, default False
        Dispatch each size even if the case gives its yearly results.
    screen : bool, default False
        Give each size its own best strategy of `life.screen`, at each level of cost.
    backtest : Backtest or path, optional
        The same as in `value`. Its shares of perfect-foresight profit are taken to hold at every size.
    trade : Trading or path, optional
        The same as in `value`. Its income is scaled to each size.
    storage_only, runner
        As in every study.

    Returns
    -------
    Sizing
        The `best` size, and the NPV of all `sizes` tried.

    Other Parameters
    ----------------
    year, start, end, efficiency, curve, segments, max_curve_error, compensation, solver, window, lookahead_hours,
    gap, time_limit_seconds
        As in every study.

    Examples
    --------
    >>> import hydrowind
    >>> hydrowind.size("sevilla-2019").best["power_mw"]
    2.0
    """
    investment = Investment(case, series, dispatch, runner, options, storage_only, backtest, trade)
    base = investment.case
    if not capital_cost_eur(base.finance.model_copy(update={"cost_cut": 0.0}), size_of(base)):
        raise InputError(
            "size needs capital costs, or the largest plant always wins. Set finance.energy_cost_eur_mwh and "
            "finance.power_cost_eur_mw, or start from the case battery-project or hydro-project."
        )
    cuts = list(dict.fromkeys(base.size.cost_cuts or (base.finance.cost_cut,)))
    search = _Search(investment, cuts, screen)
    search.appraise(_first_designs(base))
    if not search.ways:
        raise SolveError(f"Every size failed. The first: {next(iter(search.errors.values()))}")
    for _ in range(0 if base.finance.results else base.size.refinements):
        search.appraise([near for cut in cuts for near in search.around(search.best(cut))])

    best = search.best(cuts[0])
    lives = search.lives(best, cuts[0])
    advice = [] if screen else screen_notes(investment, lives)
    notes = [*investment.closing_notes("size"), *notes_on(lives), *search.edge_notes(best), *advice]
    rows = [search.row(each, cut) for cut in cuts for each in sorted(search.ways)]
    return Sizing(
        case=base,
        inputs=investment.sources,
        hindsight=lives.hindsight,
        notes=tuple(dict.fromkeys(notes)),
        sizes=pd.DataFrame(rows, dtype=float).set_index(["cost_cut", *best.dimensions()]),
        earliest_break_even=search.earliest_break_even(),
        capture_rate=lives.capture_rate,
        failed=[{"run": str(each), "error": error} for each, error in search.errors.items()],
    )


def _first_designs(case: Case) -> list[Design]:
    asked = [getattr(case.size, name) for name in Size._fields]
    asked[1] = asked[1] or [hm3 * mwh_per_hm3(case, "size.volume_hm3") for hm3 in case.size.volume_hm3]
    farms = [_farm_sizes(case, kind) for kind in _FARM_KINDS]
    if case.finance.results:
        given = [given_size(case, each) for each in case.finance.results]
        sizes = [each for each in given if all(not some or one in some for one, some in zip(each, asked, strict=True))]
        for name, some in zip(Size._fields, asked, strict=True):
            if missing := set(some) - {getattr(each, name) for each in sizes}:
                key, least = name, min(missing)
                if name == "capacity_mwh" and case.size.volume_hm3:
                    key, least = "volume_hm3", volume_hm3(case, least)
                raise InputError(f"finance.results has no entry for size.{key} = {least:g}. Add --dispatch.")
        return [Design(*each) for each in sizes]
    if has_reversible_units(case):
        if case.size.pump_mw:
            raise InputError("size.pump_mw cannot be searched for reversible units, whose pumps follow size.power_mw.")
        asked[2] = (size_of(case).pump_mw,)
    axes = [
        some or [own * factor for factor in DEFAULT_FACTORS] for some, own in zip(asked, size_of(case), strict=True)
    ]
    if (count := math.prod(len(set(axis)) for axis in (*axes, *farms))) > MOST_SIZES:
        raise InputError(f"[size] asks for {count:,} sizes; the limit is {MOST_SIZES:,}. Use size.refinements instead.")
    return _designs(case, [*axes, *farms])


def _farm_sizes(case: Case, kind: str) -> Sequence[float | None]:
    asked: tuple[float, ...] = getattr(case.size, f"{kind}_mw")
    if not asked:
        return [None]
    if case.finance.results:
        raise InputError(
            f"size.{kind}_mw needs a life that is dispatched, and this case gives its results. Add --dispatch."
        )
    if not farm_mw(case, kind):
        raise InputError(
            f"size.{kind}_mw scales the case's {kind} farm, and this run has none. "
            f"Add one, as in --set {kind}.capacity_mw=50, with the capacity of the farm that your series describe."
        )
    if not getattr(case.finance, f"{kind}_cost_eur_mw"):
        raise InputError(
            f"size.{kind}_mw needs the farm's cost, or the largest farm always wins. "
            f'Set finance.{kind}_cost_eur_mw, and finance.scope = "site" to count its revenue.'
        )
    return asked


def _designs(case: Case, axes: Iterable[Sequence[Any]]) -> list[Design]:
    designs = (Design(*each) for each in product(*map(dict.fromkeys, axes)))
    return [each._replace(pump_mw=buildable(case, each.storage).pump_mw) for each in designs]


class _Search:
    def __init__(self, investment: Investment, cuts: list[float], screen: bool) -> None:
        self.investment, self.cuts, self.screen = investment, cuts, screen
        self.ways: dict[Design, list[Lives]] = {}  # each size's strategies and sets of markets that could be its best
        self.errors: dict[Design, str] = {}

    def appraise(self, designs: list[Design]) -> None:
        """A size that fails on any path is left out, so that all are compared on the same paths."""
        new = [each for each in dict.fromkeys(designs) if each not in self.ways and each not in self.errors]
        if not new:
            return
        is_first, cases = not self.ways, [(each, each.case_of(self.investment.case)) for each in new]
        if self.screen and not (cases := self._with_best_strategies(cases, is_first)):
            return
        found = self.investment.ways([case for _, case in cases], f"Running {len(new):,} sizes", None, is_first)
        for (design, _), ways in zip(cases, found, strict=True):
            if working := [lives for lives in ways if not lives.failures]:
                self.ways.setdefault(design, []).extend(working)
        for (design, _), ways in zip(cases, found, strict=True):
            if design not in self.ways:
                self.errors[design] = str(next(iter(ways[0].failures.values())))

    def _with_best_strategies(self, cases: list[tuple[Design, Case]], is_first: bool) -> list[tuple[Design, Case]]:
        best = []
        for (design, _), tried in zip(cases, screened(self.investment, [c for _, c in cases], is_first), strict=True):
            try:
                best += [(design, each.case) for each in dict.fromkeys(chosen(tried, cost_cut=c) for c in self.cuts)]
            except InputError as error:
                self.errors[design] = str(error)
        return best

    def lives(self, design: Design, cost_cut: float) -> Lives:
        return best_first(self.ways[design], cost_cut=cost_cut)[0]

    def best(self, cost_cut: float) -> Design:
        return max(
            sorted(self.ways), key=lambda each: self.lives(each, cost_cut).appraisal.changed(cost_cut=cost_cut).npv_eur
        )

    def row(self, design: Design, cost_cut: float) -> dict[str, float | None]:
        lives = self.lives(design, cost_cut)
        appraisal = lives.appraisal.changed(cost_cut=cost_cut)
        names = ["capital_cost_eur", "npv_eur", "irr", "payback_years"]
        names += ["equity_irr", "min_dscr"] * bool(appraisal.finance.debt_share)
        row = {"cost_cut": cost_cut, **design.dimensions(), **{name: getattr(appraisal, name) for name in names}}
        if (hm3 := volume_hm3(lives.case, design.capacity_mwh)) is not None:
            row["volume_hm3"] = hm3
        if design.farms_mw:
            row["farm_cost_eur"] = appraisal.finance.farm_cost_eur
        return row | (Strategy.of(lives.case)._asdict() if self.screen else {})

    def _tried(self) -> list[list[Any]]:
        return [sorted(set(values)) for values in zip(*self.ways, *self.errors, strict=True)]

    def around(self, centre: Design) -> list[Design]:
        """The sizes halfway to the nearest values tried, in every direction within the range."""
        axes = []
        for own, tried in zip(centre, self._tried(), strict=True):
            place = tried.index(own)
            near = tried[max(place - 1, 0) : place + 2]
            axes.append([own if own == other else round((own + other) / 2, 6) for other in near])
        return _designs(self.investment.case, axes)

    def edge_notes(self, best: Design) -> list[str]:
        keys = {} if volume_hm3(self.investment.case, best.capacity_mwh) is None else {"capacity_mwh": "volume_hm3"}
        edges = [
            f"the {'least' if own == tried[0] else 'most'} {keys.get(name, name)}"
            for name, own, tried in zip(Design._fields, best, self._tried(), strict=True)
            if len(tried) > 1
            and own
            and own in (tried[0], tried[-1])
            and not (name == "pump_mw" and has_reversible_units(self.investment.case))
        ]
        note = (
            f"The best size has {' and '.join(edges)} tried, so a better one may lie outside the range. A plant that "
            "moves no price scales its NPV with its size: hold one dimension at what the site allows."
        )
        return [note] if edges else []

    def earliest_break_even(self) -> dict[str, float | None] | None:
        possible = []
        for design, (first, *rivals) in self.ways.items():
            if (cut := first.appraisal.break_even_cost_cut(*(each.appraisal for each in rivals))) is not None:
                possible.append((cut, design))
        if not possible:
            return None
        cut, design = min(possible)
        return {**design.dimensions(), "cost_cut": cut, "year": break_even_year(self.investment.case.finance, cut)}
