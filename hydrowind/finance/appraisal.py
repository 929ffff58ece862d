"""An investment over one life or many: its expected cash flows, their spread, break-evens and sensitivities."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.finance import Finance, Income
from hydrowind.case.sizing import Size
from hydrowind.finance.debt import debt_schedule, dscr
from hydrowind.finance.flows import Earnings, Table, capital_cost_eur, cash_flows, cost_decline_per_year, price_index
from hydrowind.finance.measures import discount_factors, irr, irrs, payback_years

SENSITIVITY_SHARE = 0.2
SENSITIVITY_POINTS = 0.02
_COSTS = ("operating_cost_eur", "investment_eur", "grant_eur", "residual_value_eur")
_UPKEEP_KEYS = ("operating_cost_share", "operating_cost_eur_year", "operating_cost_eur_mw_year")


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Each life is taxed on its own, then the lives are averaged."""

    finance: Finance
    size: Size
    lives: Sequence[Earnings]

    def changed(self, **keys: Any) -> "Appraisal":
        """The same lives under other financial keys."""
        return replace(self, finance=self.finance.model_copy(update=keys))

    def _tables(self) -> Iterator[Table]:
        return (cash_flows(self.finance, self.size, life) for life in self.lives)

    def _add_to_mean(self, mean: Table, table: Table) -> None:
        for name, column in table.items():
            mean.setdefault(name, np.zeros(self.years + 1))[: len(column)] += column / len(self.lives)

    @cached_property
    def _totals(self) -> tuple[Table, Floats]:
        mean: Table = {}
        npvs = np.zeros(len(self.lives))
        for k, table in enumerate(self._tables()):
            npvs[k] = table["present_value_eur"].sum()
            self._add_to_mean(mean, table)
        return mean, npvs

    @cached_property
    def each_life(self) -> list["Appraisal"]:
        return [replace(self, lives=[life]) for life in self.lives]

    @cached_property
    def years(self) -> int:
        """Of construction and operation."""
        return self.finance.construction_years + max(len(life.margin_eur) for life in self.lives)

    @property
    def table(self) -> Table:
        return self._totals[0]

    @property
    def npvs_eur(self) -> Floats:
        return self._totals[1]

    @property
    def npv_eur(self) -> float:
        return float(self.npvs_eur.mean())

    @property
    def capital_cost_eur(self) -> float:
        return capital_cost_eur(self.finance, self.size)

    @property
    def irr(self) -> float | None:
        return irr(self.table["free_cash_flow_eur"], self.finance.timing)

    @property
    def irrs(self) -> list[float]:
        return irrs(self.table["free_cash_flow_eur"], self.finance.timing)

    @property
    def payback_years(self) -> float | None:
        return payback_years(self.table["free_cash_flow_eur"])

    @property
    def discounted_payback_years(self) -> float | None:
        return payback_years(self.table["present_value_eur"])

    @property
    def market_value_eur(self) -> float:
        """The present value of market revenue, before costs and tax."""
        return float(self.table["market_eur"] @ self._discount_factors)

    @property
    def _discount_factors(self) -> Floats:
        return discount_factors(self.finance.discount_rate, self.years, self.finance.timing)

    @cached_property
    def debt(self) -> Table | None:
        """The debt schedule; None without debt."""
        if not self.finance.debt_share:
            return None
        mean: Table = {}
        for life, flows in zip(self.lives, self._tables(), strict=True):
            self._add_to_mean(mean, debt_schedule(self.finance, life, flows))
        return mean | {"dscr": dscr(mean)}

    @property
    def equity_irrs(self) -> list[float]:
        """None for an owner who takes cash out before putting any in: such a rate is a cost, not a return."""
        if self.debt is None:
            return []
        flows_eur = self.debt["equity_cash_flow_eur"]
        first = np.argmax(np.abs(flows_eur) > 1e-12 * np.abs(flows_eur).max())
        return irrs(flows_eur) if flows_eur[first] < 0 else []

    @property
    def equity_irr(self) -> float | None:
        return max(self.equity_irrs, default=None)

    @property
    def min_dscr(self) -> float | None:
        if self.debt is None or np.isnan(self.debt["dscr"]).all():
            return None
        return float(np.nanmin(self.debt["dscr"]))

    def covered_debt_share(self) -> float | None:
        """The largest share, in whole percent, whose debt service the cash covers in every year."""

        def falls_short(percent: int) -> bool:
            return (self.changed(debt_share=percent / 100).min_dscr or 0.0) < 1

        return bisect_left(range(1, 101), True, key=falls_short) / 100 or None

    @property
    def levelised_cost_eur_mwh(self) -> float | None:
        """The price of a discharged MWh, in money of year 0, that covers costs and charging before tax."""
        finance, factors = self.finance, self._discount_factors
        weights = (factors * price_index(finance, self.years))[finance.construction_years + 1 :]

        def present(by_life: Iterator[Floats]) -> float:
            return float(np.mean([values @ weights[: len(values)] for values in by_life]))

        mwh = present(life.discharged_mwh for life in self.lives)
        running_eur = present(life.purchases_eur + life.variable_cost_eur for life in self.lives)
        table = self.changed(farm_cost_eur=0.0).table if finance.farm_cost_eur else self.table
        return float((running_eur - sum(table[name] @ factors for name in _COSTS)) / mwh) if mwh > 0 else None

    def _best_npv_eur(self, rivals: Sequence["Appraisal"], **keys: Any) -> float:
        return max(each.changed(**keys).npv_eur for each in (self, *rivals))

    def break_even_cost_cut(self, *rivals: "Appraisal") -> float | None:
        """The cut in all capital costs that makes the NPV zero; negative where the plant could cost more."""
        if not self.changed(cost_cut=0.0).capital_cost_eur:
            return None
        share = _root(lambda share: -self._best_npv_eur(rivals, cost_cut=1 - share), 1.0)
        return None if share is None else 1 - share

    def break_even(self, *rivals: "Appraisal") -> dict[str, float | None]:
        """Values at which the NPV is zero, each changed alone; None where no value does it.

        `rivals` are other ways to run the same plant, of which the best counts at each value.
        """
        finance, capacity, cut = self.finance, self.finance.capacity, self.break_even_cost_cut(*rivals)
        npv_eur = partial(self._best_npv_eur, rivals)
        if cut is not None:
            capital_eur: float | None = self.changed(cost_cut=cut).capital_cost_eur
        elif self.changed(cost_cut=0.0).capital_cost_eur:
            capital_eur = None
        else:
            capital_eur = _root(lambda eur: -npv_eur(fixed_cost_eur=eur, cost_cut=0.0), 1e6)

        def with_capacity_price(price: float) -> float:
            return npv_eur(capacity=capacity.model_copy(update={"price_eur_mw_year": price}))

        def with_payment(eur: float) -> float:
            payment = Income(eur=(eur,), years=capacity.years, indexed=capacity.indexed)
            return npv_eur(income=finance.income | {"": payment})

        return {
            "capital_cost_eur": capital_eur,
            "cost_cut": cut,
            "energy_cost_eur_mwh": _root(lambda price: -npv_eur(energy_cost_eur_mwh=price), 1e5),
            "capacity_price_eur_mw_year": _root(with_capacity_price, 1e4),
            "yearly_payment_eur": _root(with_payment, 1e5),
            "year": break_even_year(finance, cut),
        }

    def sensitivities(self) -> list[dict[str, Any]]:
        """The NPV with one input moved down and up, the dispatch held as it is. The largest swing comes first."""
        finance = self.finance
        captured = 1.0 if finance.capture_rate is None else finance.capture_rate
        share, points = f"{SENSITIVITY_SHARE * 100:g} %", f"{SENSITIVITY_POINTS * 100:g} points"
        rows = []
        for sign in (-1, 1):
            factor, shift = 1 + sign * SENSITIVITY_SHARE, sign * SENSITIVITY_POINTS
            moves: dict[tuple[str, str], dict[str, float]] = {
                ("market revenue", share): {"capture_rate": captured * factor},
                ("capital cost", share): {"cost_cut": 1 - (1 - finance.cost_cut) * factor},
                ("farms' capital cost", share): {"farm_cost_eur": finance.farm_cost_eur * factor},
                ("operating cost", share): {key: getattr(finance, key) * factor for key in _UPKEEP_KEYS},
                ("tax rate", share): {"tax_rate": finance.tax_rate * factor},
                ("discount rate", points): {"discount_rate": max(finance.discount_rate + shift, -0.99)},
                ("inflation", points): {"inflation": max(finance.inflation + shift, -0.99)},
            }
            moved = {name: self.changed(**keys) for name, keys in moves.items()}
            if not finance.farm_cost_eur:  # each move is a pass over every path, so none is made that moves nothing
                del moved["farms' capital cost", share]
            for name, income in (("other markets", "trade_eur"), ("farms' revenue", "farm_eur")):
                if any(np.any(getattr(life, income)) for life in self.lives):
                    lives = [replace(life, **{income: getattr(life, income) * factor}) for life in self.lives]
                    moved[name, share] = replace(self, lives=lives)
            rows.append([each.npv_eur for each in moved.values()])
        swings = sorted(zip(moved, *rows, strict=True), key=lambda row: -abs(row[2] - row[1]))
        return [
            {"input": name, "change": change, "down_npv_eur": down, "up_npv_eur": up}
            for (name, change), down, up in swings
            if down != up
        ]


def break_even_year(finance: Finance, cost_cut: float | None) -> int | None:
    """The first year in which costs, falling at their trend from `cost_year`, have fallen by `cost_cut`."""
    if cost_cut is None or finance.cost_year is None:
        return None
    if cost_cut <= 0:
        return finance.cost_year
    decline = cost_decline_per_year(finance)
    if decline <= 0 or cost_cut >= 1:
        return None
    return finance.cost_year + math.ceil(math.log(1 - cost_cut) / math.log(1 - decline))


def _root(rising: Callable[[float], float], scale: float) -> float | None:
    """Where a rising function of x >= 0 is zero. Tax makes the NPV piecewise linear, so this takes few steps."""
    from scipy.optimize import brentq

    if rising(0.0) > 0:
        return None
    for high in scale * 32.0 ** np.arange(6):
        if rising(high) > 0:
            return float(brentq(rising, 0.0, high, xtol=1e-11 * scale))
    return None
