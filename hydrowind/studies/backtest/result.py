"""What a backtest found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import pandas as pd

from hydrowind.studies.backtest.gain import CONFIDENCE, Owners, block_length, bootstrap_interval_eur, is_distinct
from hydrowind.studies.operation import Operation
from hydrowind.studies.result import COMBINING, Result, per_mw_year, period_of

WORST_DAYS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Result):
    """What an operator without foresight earned, beside perfect foresight. Without farms, nothing is combined.

    Attributes
    ----------
    independent : Operation
        What independent operation earned.
    combined : Operation or None
        What combined operation earned.
    hindsight_independent, hindsight_combined : Operation or None
        The same two with perfect foresight, in the day-ahead market alone.
    storage_profit_eur, hindsight_storage_profit_eur : float
        The storage's own profit: the independent profit less that of the farms alone.
    hindsight_delivery_gain_eur : float or None
        The perfect-foresight gain from combining, on unchanged day-ahead positions.
    revenue_steps_eur : dict
        What each market adds to a run without it, and then `combining`. Together they are all that the storage earns.
    hindsight_revenue_steps_eur : dict
        The same with perfect foresight. A step is None where the fast solver does not cover the period.
    generated_steps_mwh : dict
        What each of those steps adds to the storage's generation.
    gates : dict
        For each market, the gates `held`, `traded` and `skipped`.
    ledgers : dict of DataFrame
        Every trade of each run, where it traded more than the day-ahead market.
    owners : Owners or None
        How the two owners can share the gain.
    daily : DataFrame
        Each run's profit and imbalance cost, and the gain, by local day.
    bids : str
        The bidding policy, or the class name of your own.
    forecast : {"builtin", "series", "perfect"}
        The price forecast that was used.
    forecast_error_eur_mwh : float or None
        Its mean absolute error on the day bid for.
    history_days : int
        The days of data before the period.
    final_level_price_eur_mwh : float
        The price at which a final level above or below that of perfect foresight is counted.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.backtest("battery-wind", bids="fixed", start="2015-01-05", end="2015-01-07")
    >>> list(result.revenue_steps_eur), len(result.daily)
    (['day_ahead', 'combining'], 2)
    """

    study: ClassVar[str] = "backtest"

    independent: Operation
    combined: Operation | None
    hindsight_independent: Operation
    hindsight_combined: Operation | None
    storage_profit_eur: float
    hindsight_storage_profit_eur: float
    hindsight_delivery_gain_eur: float | None
    revenue_steps_eur: dict[str, float]
    hindsight_revenue_steps_eur: dict[str, float | None]
    generated_steps_mwh: dict[str, float]
    gates: dict[str, dict[str, int]]
    ledgers: dict[str, pd.DataFrame]
    owners: Owners | None
    daily: pd.DataFrame
    bids: str
    forecast: str
    forecast_error_eur_mwh: float | None
    history_days: int
    final_level_price_eur_mwh: float

    @property
    def markets(self) -> list[str]:
        """The markets that were traded."""
        return [name for name in self.revenue_steps_eur if name != COMBINING]

    @property
    def revenue_steps_eur_mw_year(self) -> dict[str, float | None]:
        """`revenue_steps_eur` for each MW of the storage's rated power, scaled to a year."""
        return self._per_mw_year(self.revenue_steps_eur)

    @property
    def hindsight_revenue_steps_eur_mw_year(self) -> dict[str, float | None]:
        """The same with perfect foresight."""
        return self._per_mw_year(self.hindsight_revenue_steps_eur)

    def _per_mw_year(self, steps_eur: Mapping[str, float | None]) -> dict[str, float | None]:
        return {name: per_mw_year(self.case, eur, self.independent.hours) for name, eur in steps_eur.items()}

    @property
    def storage_profit_eur_mw_year(self) -> float | None:
        """What the storage alone earned for each MW of its rated power, scaled to a year."""
        return per_mw_year(self.case, self.storage_profit_eur, self.independent.hours)

    @property
    def capture_rate(self) -> float | None:
        """The storage's profit as a share of its perfect-foresight profit day-ahead. None if that is not positive."""
        if self.hindsight_storage_profit_eur < 0.005:
            return None
        return self.storage_profit_eur / self.hindsight_storage_profit_eur

    @property
    def gain_eur(self) -> float | None:
        """The combined profit less the independent one."""
        return self.combined.profit_eur - self.independent.profit_eur if self.combined else None

    @property
    def hindsight_gain_eur(self) -> float | None:
        """The same with perfect foresight."""
        combined = self.hindsight_combined
        return combined.profit_eur - self.hindsight_independent.profit_eur if combined else None

    @property
    def block_days(self) -> int:
        """The length of the bootstrap's blocks."""
        return block_length(len(self.daily), self.case.backtest.block_days)

    @property
    def gain_interval_eur(self) -> tuple[float, float] | None:
        """The gain's 95 % interval, from a block bootstrap over days."""
        return bootstrap_interval_eur(self.daily["gain_eur"].to_numpy(), self.block_days) if self.combined else None

    @property
    def gain_is_significant(self) -> bool | None:
        """Whether the gain's interval leaves out zero; None without an interval."""
        return is_distinct(self.gain_interval_eur)

    def worst_days(self, run: str = "independent") -> pd.DataFrame:
        """Find the days on which imbalance cost most.

        Parameters
        ----------
        run : {"independent", "combined"}, default "independent"
            The run whose cost ranks the days.

        Returns
        -------
        DataFrame
            Up to five days, with the imbalance cost of each run in EUR.
        """
        costs = self.daily.filter(like="imbalance_cost_eur")
        return costs[costs[f"{run}_imbalance_cost_eur"] >= 0.005].nlargest(WORST_DAYS, f"{run}_imbalance_cost_eur")

    @property
    def monthly(self) -> pd.DataFrame:
        """`daily`, summed by calendar month."""
        return self.daily.groupby(self.daily.index.str[:7]).sum().rename_axis("month")

    def runs(self) -> dict[str, tuple[Operation, Operation]]:
        """Each operation that there is, by name: as realised, and with perfect foresight."""
        runs = {"independent": (self.independent, self.hindsight_independent)}
        if self.combined and self.hindsight_combined:
            runs["combined"] = (self.combined, self.hindsight_combined)
        return runs

    def _figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "period": period_of(self.independent.schedule.index, self.independent.step_hours),
            "markets": self.markets,
            "bids": self.bids,
            "forecast": self.forecast,
            "forecast_error_eur_mwh": self.forecast_error_eur_mwh,
            "history_days": self.history_days,
            "capture_rate": self.capture_rate,
            "storage_profit_eur": self.storage_profit_eur,
            "storage_profit_eur_mw_year": self.storage_profit_eur_mw_year,
            "hindsight_storage_profit_eur": self.hindsight_storage_profit_eur,
            "revenue_steps_eur": self.revenue_steps_eur,
            "revenue_steps_eur_mw_year": self.revenue_steps_eur_mw_year,
            "hindsight_revenue_steps_eur": self.hindsight_revenue_steps_eur,
            "hindsight_revenue_steps_eur_mw_year": self.hindsight_revenue_steps_eur_mw_year,
            "generated_steps_mwh": self.generated_steps_mwh,
            "gates": self.gates,
            "final_level_price_eur_mwh": self.final_level_price_eur_mwh,
        }
        if self.owners:
            interval, fees = self.gain_interval_eur, self.owners.fee_range_eur_mwh
            owners = {name: value for name, value in asdict(self.owners).items() if name != "gain_is_significant"}
            figures |= {
                "gain_eur": self.gain_eur,
                "gain_interval_eur": interval and list(interval),
                "gain_is_significant": self.gain_is_significant,
                "gain_interval": {"confidence": CONFIDENCE, "block_days": self.block_days},
                "hindsight_gain_eur": self.hindsight_gain_eur,
                "hindsight_delivery_gain_eur": self.hindsight_delivery_gain_eur,
                "owners": owners | {"fee_range_eur_mwh": fees and list(fees)},
            }
        for name, (realised, hindsight) in self.runs().items():
            figures[name] = realised.figures() | {
                "hindsight_profit_eur": hindsight.profit_eur,
                "hindsight_gap": hindsight.gap,
                "worst_days": self.worst_days(name).reset_index().to_dict("records"),
            }
        return figures | {"monthly": self.monthly.reset_index().to_dict("records")}

    def tables(self) -> dict[str, pd.DataFrame]:
        schedules = {name: realised.schedule for name, (realised, _) in self.runs().items()}
        ledgers = {f"{name}_ledger": ledger for name, ledger in self.ledgers.items()}
        return schedules | ledgers | {"daily": self.daily, "monthly": self.monthly}
