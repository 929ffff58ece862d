"""What other studies say about revenue: the share of perfect foresight that is reached, and what other markets add."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hydrowind.case.loading import load_case
from hydrowind.case.model import Case
from hydrowind.case.sizing import Size, size_of
from hydrowind.case.storage import Battery
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.data.series import Source
from hydrowind.errors import InputError
from hydrowind.market.ledger import RENTAL, RESERVE_DOWN, RESERVE_ENERGY, RESERVE_UP
from hydrowind.plant.card import rating_of
from hydrowind.studies.investment.history import LEAST_DAYS
from hydrowind.studies.result import COMBINING, RESULT_FORMAT_VERSION, YEAR_HOURS, Result
from hydrowind.text import read_text

_SERVICE_TERMS = (RESERVE_UP, RESERVE_DOWN, RESERVE_ENERGY, RENTAL)
_KINDS = {"battery": "a battery", "pumped_hydro": "pumped hydro"}
_DUST = 1e-6
_GIVEN = "the result given"

Summary: TypeAlias = dict[str, Any]


class OtherMarket(NamedTuple):
    """What a market adds to day-ahead trading: a sum from `trade`, or a share of the life's margin from `backtest`."""

    name: str
    eur_year: float = 0.0
    margin_share: float = 0.0
    cycles_year: float = 0.0


Markets: TypeAlias = tuple[OtherMarket, ...]


@dataclass(frozen=True)
class Revenue:
    capture_rate: float | None  # of day-ahead trading, and of combining where the life is run combined
    markets: Markets = ()
    traded_size: Size | None = None  # of the plant whose sums the markets are
    # What all markets earned together, where the summary does not say what its services displaced.
    ceiling_eur_year: float = math.inf
    sources: dict[str, Source] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    energy_markets: Markets = ()  # what the later gates add where no service takes capacity from them

    def scale(self, size: Size) -> float:
        """The most times that the traded plant fits into one of this size."""
        return min(own / traded for own, traded in zip(size, self.traded_size or size, strict=True) if traded)

    def _at(self, size: Size, markets: Markets) -> Markets:
        scale = self.scale(size)
        cycles = scale * (self.traded_size or size).capacity_mwh / size.capacity_mwh
        return tuple(
            each._replace(eur_year=each.eur_year * scale, cycles_year=each.cycles_year * cycles) for each in markets
        )

    def on_offer(self, size: Size, traded: Markets) -> Markets:
        """Every market, with the figures of the chain that is traded."""
        markets, energy = (self._at(size, each) for each in (self.markets, self.energy_markets))
        if traded == markets[: len(traded)]:
            return markets
        return (*(each for each in markets if each.name not in {one.name for one in energy}), *energy)

    def choices(self, size: Size, wears: bool) -> list[Markets]:
        """The sets of markets worth trying, the least wearing first: each earns more than the one before.

        A market's step is measured on top of those before it, so a set is a chain up to some step.
        """
        both = self._at(size, self.markets), self._at(size, self.energy_markets)
        chains = [markets[:count] for markets in both for count in range(len(markets) + 1)]
        kept: list[Markets] = []
        for chain in sorted(chains, key=lambda chain: (cycles_per_year(chain) * wears, -_earnings(chain))):
            if not kept or _earnings(chain) > _earnings(kept[-1]):
                kept.append(chain)
        return kept


def cycles_per_year(markets: Markets) -> float:
    """A market that spares cycles offsets another's, but does not lengthen the life."""
    return max(sum(each.cycles_year for each in markets), 0.0)


def _earnings(markets: Markets) -> float:
    """For ranking only. The markets of one study all give sums, or all give shares."""
    return sum(each.eur_year + each.margin_share for each in markets)


def revenue_of(case: Case, backtest: Result | None = None, trade: Result | None = None) -> Revenue:
    """From the results given, or else from the summaries that the case names."""
    revenue = Revenue(case.finance.capture_rate)
    if given := backtest or case.finance.backtest_summary:
        with _summary(given, "backtest", case) as (summary, name):
            revenue = _from_backtest(case, summary, name)
    if given := trade or case.finance.trade_summary:
        if revenue.markets:
            raise InputError(
                f"The backtest already trades {', '.join(each.name for each in revenue.markets)}, so the income of "
                "trade would count twice. Give one of the two, or a backtest of the day-ahead market alone."
            )
        with _summary(given, "trade", case) as (summary, name):
            traded = _from_trade(case, summary, name)
        sources, notes = revenue.sources | traded.sources, revenue.notes + traded.notes
        revenue = replace(traded, capture_rate=revenue.capture_rate, sources=sources, notes=notes)
    return revenue


def _from_backtest(case: Case, summary: Summary, name: str) -> Revenue:
    """Each step of the chain, as a share of what perfect foresight earned day-ahead over the same days."""
    steps_eur = dict(summary.get("revenue_steps_eur") or {DAY_AHEAD: summary["storage_profit_eur"]})
    steps_eur.pop(COMBINING, None)
    realised, hindsight = steps_eur.pop(DAY_AHEAD), summary["hindsight_storage_profit_eur"]
    source, notes = _source(summary, name)
    if case.portfolio() and case.life.operation == "combined":
        if "combined" in summary:
            realised, hindsight = realised + summary["gain_eur"], hindsight + summary["hindsight_gain_eur"]
        else:
            notes.append(
                "The backtest has no farms, yet its share is applied to the gain of combining too, of which far less "
                'is reached. Backtest the whole site, or set life.operation = "independent".'
            )
    if hindsight < 0.005:
        raise InputError(f"{name} gives no share of perfect-foresight profit, since there is no such profit.")
    if summary["hindsight"]:
        raise InputError(f"{name} cannot say what an operator reaches, since it was given a perfect forecast.")
    cycles, wear_notes = _cycles_per_year(case, summary, list(steps_eur))
    markets = tuple(
        OtherMarket(market, margin_share=_finite(eur / hindsight), cycles_year=cycles[market])
        for market, eur in steps_eur.items()
    )
    if (size := size_of(_plant(summary))) != size_of(case):
        notes.append(f"The share of perfect-foresight profit is that of a plant of another size ({size}).")
    return Revenue(
        _finite(realised / hindsight), markets, sources={"capture_rate": source}, notes=(*notes, *wear_notes)
    )


def _from_trade(case: Case, summary: Summary, name: str) -> Revenue:
    per_year, ceiling_eur, size = _periods_per_year(summary), math.inf, size_of(_plant(summary))
    source, notes = _source(summary, name)
    if (steps_eur := summary.get("revenue_steps_eur")) is None:  # written by the first release
        cash, alone = summary["cash_eur"], summary["cash_without_storage_eur"]
        steps_eur = {term: cash[term] - alone.get(term, 0.0) for term in cash if term in summary["gates"]}
        if services := [term for term in _SERVICE_TERMS if term in cash]:
            steps_eur["services"], ceiling_eur = sum(cash[term] for term in services), summary["gain_eur"] * per_year

    def chain(steps: dict[str, float], generation: str) -> tuple[Markets, list[str]]:
        added = {market: eur for market, eur in steps.items() if market != DAY_AHEAD and abs(_finite(eur)) > 0.005}
        cycles, said = _cycles_per_year(case, summary, list(added), generation)
        return tuple(OtherMarket(name, eur * per_year, cycles_year=cycles[name]) for name, eur in added.items()), said

    markets, wear_notes = chain(steps_eur, "generated_steps_mwh")
    energy_markets = chain(summary.get("energy_revenue_steps_eur", {}), "energy_generated_steps_mwh")[0]
    if not markets and not energy_markets:
        notes = [f"The {source.source}, earned nothing beyond the day-ahead market, so it adds nothing."]
    elif size != size_of(case):
        notes.append(f"Other markets were traded by a plant of {size}, and are scaled by the least ratio of the sizes.")
    return Revenue(None, markets, size, ceiling_eur, {"trade": source}, (*notes, *wear_notes), energy_markets)


def _cycles_per_year(
    case: Case, summary: Summary, markets: list[str], generation: str = "generated_steps_mwh"
) -> tuple[dict[str, float], list[str]]:
    """The full cycles that each market adds, and a note if the summary does not say."""
    plant = _plant(summary).storage
    if not markets or not isinstance(plant, Battery) or case.finance.results:
        return dict.fromkeys(markets, 0.0), []
    if (generated_mwh := summary.get(generation)) is None:
        note = f"The summary does not say what wear the other markets cause. Run {summary['study']} again to count it."
        return dict.fromkeys(markets, 0.0), [note]
    cycle_mwh = rating_of(plant.model_copy(update={"min_mwh": 0.0})).deliverable_mwh
    cycles = {market: _finite(generated_mwh[market]) * _periods_per_year(summary) / cycle_mwh for market in markets}
    return {market: count if abs(count) > _DUST else 0.0 for market, count in cycles.items()}, []


def _plant(summary: Summary) -> Case:
    return load_case({"storage": summary["case"]["storage"]})


def _periods_per_year(summary: Summary) -> float:
    return _finite(YEAR_HOURS / (summary["period"]["steps"] * summary["period"]["step_hours"]))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"it holds {value}")
    return value


def _source(summary: Summary, name: str) -> tuple[Source, list[str]]:
    synthetic, days = any(each["synthetic"] for each in summary["inputs"].values()), 365 / _periods_per_year(summary)
    length = f"{days:.0f}" if days >= 2 else f"{days:.2g}"  # whole days, also across a clock change
    described = f"{summary['study']} of {length} days from {summary['period']['start'][:10]}"
    source = described if name == _GIVEN else f"{described}, in {name}"
    return Source(source, synthetic), [f"The {described} is taken to hold all year."] * (days < LEAST_DAYS)


@contextmanager
def _summary(given: str | Result, study: str, case: Case) -> Iterator[tuple[Summary, str]]:
    """Of a result, a summary.json or the folder that holds one. What the block finds missing in it is bad input."""
    if isinstance(given, Result):
        name, text = _GIVEN, json.dumps(given.summary(), default=str)
    else:
        path = Path(given).expanduser()
        path = path / "summary.json" if path.is_dir() else path
        name, text = str(path), read_text(path)
    subject = name if isinstance(given, str) else name.capitalize()
    try:
        summary = json.loads(text)
        if summary["format_version"] > RESULT_FORMAT_VERSION:
            raise InputError(f"{subject} was written by a newer hydrowind. Upgrade hydrowind.")
        if summary["study"] != study:
            raise InputError(f"{subject} is a summary of {summary['study']}, and one of {study} is needed.")
        if (kind := summary["case"]["storage"]["kind"]) != case.storage.kind:
            raise InputError(
                f"{subject} is a {study} of {_KINDS[kind]}, and this plant is {_KINDS[case.storage.kind]}. "
                f"Run {study} for this plant."
            )
        yield summary, given if isinstance(given, str) else name
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{subject} is not the summary.json of `hydrowind {study} --out DIR`: {cause}.") from None
