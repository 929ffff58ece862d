"""What `value` and `size` share: from cases to their lives, dispatched or given, in the markets worth trading."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hydrowind.batch.runner import RESUMED, Outcome, Run, Runner, case_fingerprint, fingerprint
from hydrowind.case.life import Life
from hydrowind.case.loading import CaseLike, load_case
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of, with_chemistry, with_finance_in_mwh
from hydrowind.case.storage import Battery
from hydrowind.data.inputs import SeriesLike, Source
from hydrowind.errors import HydrowindError, InputError
from hydrowind.finance.appraisal import Appraisal
from hydrowind.studies.investment.earnings import appraisal_of, given_record
from hydrowind.studies.investment.lifetime import LifeRecord, live
from hydrowind.studies.investment.price_paths import PricePaths
from hydrowind.studies.investment.revenue import Markets, Revenue, cycles_per_year, revenue_of
from hydrowind.studies.options import Options
from hydrowind.studies.result import Result
from hydrowind.studies.scope import left_out_notes
from hydrowind.studies.setup import resolve_case, runs_with_farms, settings_of, without_farms

_NOT_DISPATCHED = {"name": True, "description": True, "finance": True, "size": True, "life": {"screen"}, "prices": True}
_HYDRO_LIFE_KEYS = {"years", "window", "operation"}
YEAR_DAYS = 365.25

# Another study's result, its summary.json, or the folder that holds that.
Borrowed: TypeAlias = Result | str | Path | None


@dataclass(frozen=True, eq=False)
class Lives:
    """One case, trading some of the other markets, on every path by the path's number."""

    case: Case
    revenue: Revenue
    markets: Markets
    records: dict[int, LifeRecord]
    failures: dict[int, HydrowindError]

    @cached_property
    def appraisal(self) -> Appraisal:
        return appraisal_of(self.case, list(self.records.values()), self.revenue, self.markets)

    @property
    def capture_rate(self) -> float | None:
        """Over all the markets of a backtest that are traded."""
        rate = self.revenue.capture_rate
        return None if rate is None else rate + sum(each.margin_share for each in self.markets)

    @property
    def hindsight(self) -> bool:
        market = self.revenue.capture_rate is None and all(given.hindsight for given in self.case.finance.results)
        return market or any(each.eur_year for each in self.markets)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for record in self.records.values() for note in record["notes"]))

    def mean_total(self, column: str) -> float | None:
        """The sum over a life, averaged over the paths."""
        totals = [sum(record["years"][column]) for record in self.records.values() if column in record["years"]]
        return float(np.mean(totals)) if totals else None

    def figures(self) -> dict[str, float | None]:
        years, cycles, idle_days = (self.mean_total(name) for name in ("running_share", "cycles", "idle_days"))
        records = self.records.values()
        added = np.mean([sum(share for _, share in record["augmentations"]) for record in records])
        return {
            "years": years,
            "cycles": cycles,
            "cycles_per_day": cycles / years / YEAR_DAYS if years and cycles is not None else None,
            "idle_years": None if idle_days is None else idle_days / YEAR_DAYS,
            "replacements": float(np.mean([len(record["replacement_years"]) for record in records])),
            "augmented_mwh": float(added * size_of(self.case).capacity_mwh),
        }


def best_first(ways: Sequence[Lives], **keys: Any) -> list[Lives]:
    """Ways to run one plant, by their NPV under these financial keys.

    Those that fail on more paths than the others are left out, since their mean is over other prices.
    """
    fewest = min((lives.failures.keys() for lives in ways), key=len)
    alike = [lives for lives in ways if lives.failures.keys() == fewest]
    if len(alike) == 1 or not alike[0].records:
        return alike
    return sorted(alike, key=lambda lives: -lives.appraisal.changed(**keys).npv_eur)


class Investment:
    """A case made ready for appraisal: its prices, and what its revenue rests on."""

    def __init__(
        self,
        case: CaseLike,
        series: SeriesLike,
        dispatch: bool,
        runner: Runner | None,
        options: Options,
        storage_only: bool = False,
        backtest: Borrowed = None,
        trade: Borrowed = None,
    ) -> None:
        self._asked = load_case(resolve_case(case, options, storage_only), _borrowed_keys(backtest, trade))
        self.case = _prepared(self._asked, dispatch, options)
        self.runner, self.resumed_runs = runner or Runner(), 0
        self.settings = settings_of(options | {"window": self.case.life.window})
        self.revenue = revenue_of(self.case, *(one if isinstance(one, Result) else None for one in (backtest, trade)))
        self.notes = list(self.revenue.notes)
        self.paths = None if self.case.finance.results else PricePaths(self.case, series, options)
        self._finished: dict[tuple[str, int], Outcome] = {}  # by what was dispatched, and the path's number
        if not self.paths and (series is not None or any(options.get(name) for name in ("year", "start", "end"))):
            self.notes.append("The data were not used, since the case gives its yearly results. Add --dispatch.")

    @property
    def sources(self) -> dict[str, dict[str, Any]]:
        own = self.paths.sources if self.paths else {"yearly_results": asdict(Source("finance.results of the case"))}
        return own | {name: asdict(source) for name, source in self.revenue.sources.items()}

    @property
    def wears(self) -> bool:
        """Whether cycles use up the plant."""
        life = self.case.life
        is_dispatched_battery = self.paths is not None and isinstance(self.case.storage, Battery)
        return is_dispatched_battery and bool(life.fade_per_cycle or life.retire_at_cycles)

    def ways(
        self, cases: Sequence[Case], description: str, most_paths: int | None = None, some_must_work: bool = True
    ) -> list[list[Lives]]:
        """For each case, its lives in each set of other markets that could be the best, given their wear."""
        choices = [self.revenue.choices(size_of(case), self.wears) for case in cases]
        asked = [(case, markets) for case, each in zip(cases, choices, strict=True) for markets in each]
        found = iter(self.lives(asked, description, most_paths, some_must_work))
        return [[next(found) for _ in each] for each in choices]

    def lives(
        self,
        asked: Sequence[tuple[Case, Markets]],
        description: str,
        most_paths: int | None = None,
        some_must_work: bool = True,
    ) -> list[Lives]:
        """With `some_must_work`, the first failure is raised if no run at all succeeds."""
        if self.paths is None:
            return [Lives(case, self.revenue, markets, {0: given_record(case)}, {}) for case, markets in asked]
        count = min(self.paths.count, most_paths or self.paths.count)
        keys = [
            fingerprint(case_fingerprint(case.model_dump(exclude=_NOT_DISPATCHED)), cycles_per_year(markets))  # type: ignore[arg-type]
            for case, markets in asked
        ]
        self._finish(self.paths, dict(zip(keys, asked, strict=True)), count, description)
        outcomes = [[self._finished[key, number] for number in range(count)] for key in keys]
        if some_must_work and (first := outcomes[0][0].error) and all(each.error for row in outcomes for each in row):
            raise first
        return [
            Lives(
                case,
                self.revenue,
                markets,
                {number: each.result for number, each in enumerate(row) if not each.error},
                {number: each.error for number, each in enumerate(row) if each.error},
            )
            for (case, markets), row in zip(asked, outcomes, strict=True)
        ]

    def _finish(self, paths: PricePaths, asked: dict[str, tuple[Case, Markets]], count: int, description: str) -> None:
        left = dict.fromkeys((key, n) for n in range(count) for key in asked if (key, n) not in self._finished)

        def runs() -> Iterator[Run]:
            for number, path in enumerate(paths.first(count)):
                for key, (case, markets) in asked.items():
                    if (key, number) in left:
                        arguments = case, path, self.settings, cycles_per_year(markets)
                        yield Run(fingerprint(key, path.key, self.settings), live, arguments)

        outcomes = self.runner.run(description, runs(), len(left)) if left else []
        self.resumed_runs += sum(outcome.resumed for outcome in outcomes)
        self._finished.update(zip(left, outcomes, strict=True))

    def closing_notes(self, study: str) -> list[str]:
        passed_over = [name for past in self.paths.history for name in past.passed_over] if self.paths else []
        with_farms, combined = bool(self.case.portfolio()), self.case.life.operation == "combined"
        left_out = left_out_notes(
            study, self._asked, passed_over, with_farms=with_farms, combined=combined, dispatched=bool(self.paths)
        )
        resumed = [f"{self.resumed_runs:,} {RESUMED}"] * bool(self.resumed_runs)
        return list(dict.fromkeys([*(self.paths.notes if self.paths else ()), *self.notes, *left_out, *resumed]))


def _prepared(case: Case, dispatch: bool, options: Options) -> Case:
    changes: dict[str, Any] = {"finance.results": ()} if dispatch else {}
    if window := options.get("window"):
        changes["life.window"] = "year" if window.lower() == "all" else window.lower()
    case = with_chemistry(load_case(case if runs_with_farms(case) else without_farms(case), changes))
    case = with_finance_in_mwh(case)
    if case.finance.results:
        return case
    if not isinstance(case.storage, Battery):
        default = dict(Life())
        if keys := [key for key, value in case.life if key not in _HYDRO_LIFE_KEYS and value != default[key]]:
            raise InputError(
                f"life.{keys[0]} describes a battery, and this plant is pumped hydro. Its life is life.years; "
                "storage.turbine_start_eur and storage.pump_start_eur put a price on its wear."
            )
    elif options.get("solver") in ("milp", "minlp") or options.get("lookahead_hours") is not None:
        raise InputError(
            "A battery's life is solved day by day by the dynamic program, so --solver and --lookahead do not apply. "
            "--window says how far each day sees."
        )
    elif case.compensation == "delivery" and case.portfolio() and case.life.operation == "combined":
        raise InputError(
            "--compensation delivery cannot run a battery's life: compensating wears the cells, which then cannot hold "
            "the positions of independent operation. For the gain that can be reached, give --backtest."
        )
    elif case.life.max_level_share * case.storage.capacity_mwh <= case.storage.min_mwh:
        raise InputError("life.max_level_share leaves no room above storage.min_mwh.")
    if case.finance.scope == "site" and not case.portfolio():
        raise InputError('finance.scope = "site" needs a wind or solar farm.')
    return case


def _borrowed_keys(backtest: Borrowed, trade: Borrowed) -> dict[str, str | None]:
    """An argument takes the place of what the case says on the same matter."""
    keys: dict[str, str | None] = {} if backtest is None else {"finance.capture_rate": None}
    for study, given in (("backtest", backtest), ("trade", trade)):
        if not isinstance(given, Result | str | Path | None):
            raise InputError(f"{study} takes a result of hydrowind.{study}, or the path of its summary; not {given!r}.")
        if given is not None:
            keys[f"finance.{study}_summary"] = None if isinstance(given, Result) else str(given)
    return keys
