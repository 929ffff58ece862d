"""What the storage pays on its flows and on its sales, step by step."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from hydrowind.arrays import Floats, Ints

TOLLS, SALES_CHARGE, HYDRO_LEVY, INFLOW_LEVY = "tolls", "sales_charge", "hydro_levy", "inflow_levy"
CHARGE_TERMS = (TOLLS, SALES_CHARGE, HYDRO_LEVY, INFLOW_LEVY)
# The energy that counts as coming from each MWh pumped (Real Decreto 198/2015, article 6).
PUMPED_ENERGY_FACTOR = 0.7


@dataclass(frozen=True, eq=False)
class TollRates:
    """Arrays have one value for each step. Shares are of gross sales, in which a negative price counts as zero.

    The levy on inflow follows from a year's totals. Solvers weigh what one more MWh adds to it, which depends on the
    year's split: its `share_from_inflow` and its `mean_levy_eur_mwh`. Both are zero until they are known or expected.
    """

    generation_eur_mwh: Floats
    charging_eur_mwh: Floats
    sales_share: Floats
    levy_share: Floats  # the hydro levy, on all that is generated
    inflow_levy_share: Floats  # on top of that, on the part of a year's generation that came from natural inflow
    tax_year: Ints
    share_from_inflow: Floats
    mean_levy_eur_mwh: Floats  # `inflow_levy_share` of the year's mean sale price
    pumping_credit_eur_mwh: Floats  # only in `at_the_margin`
    optimized: bool = True  # otherwise they are subtracted after the schedule is chosen
    split_is_given: bool = False  # then it settles the levy too, in place of the run's own totals

    @classmethod
    def none(cls, steps: int) -> "TollRates":
        nothing = np.zeros(steps)
        return cls(nothing, nothing, nothing, nothing, nothing, np.zeros(steps, np.int64), nothing, nothing, nothing)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "TollRates":
        """With each array changed, as by taking some of its steps."""
        arrays = {name: change(getattr(self, name)) for name in _ARRAYS}
        return TollRates(**arrays, optimized=self.optimized, split_is_given=self.split_is_given)

    @cached_property
    def share(self) -> Floats:
        """What the charges take of each euro sold, without the levy on inflow."""
        return self.sales_share + self.levy_share

    @property
    def needs_split(self) -> bool:
        """Whether the levy on inflow is to be weighed, and the case does not say at which split."""
        return self.optimized and not self.split_is_given and bool(self.inflow_levy_share.any())

    def expecting(self, share_from_inflow: Floats | float, mean_sale_price_eur_mwh: Floats | float) -> "TollRates":
        return replace(
            self,
            share_from_inflow=np.full(len(self.tax_year), share_from_inflow),
            mean_levy_eur_mwh=self.inflow_levy_share * mean_sale_price_eur_mwh,
        )

    @property
    def at_the_margin(self) -> "TollRates":
        """With the levy on inflow as the rates of one more MWh. At a year's own split, those add up to its levy."""
        if not np.count_nonzero(self.mean_levy_eur_mwh) and not np.count_nonzero(self.share_from_inflow):
            return self
        nothing = np.zeros(len(self.tax_year))
        return replace(
            self,
            generation_eur_mwh=self.generation_eur_mwh + (1 - self.share_from_inflow) * self.mean_levy_eur_mwh,
            levy_share=self.levy_share + self.share_from_inflow * self.inflow_levy_share,
            pumping_credit_eur_mwh=PUMPED_ENERGY_FACTOR * self.mean_levy_eur_mwh,
            inflow_levy_share=nothing,
            share_from_inflow=nothing,
            mean_levy_eur_mwh=nothing,
        )

    def on_generation_eur_mwh(self, price: Floats) -> Floats:
        """The toll and the `share` of a MWh that is generated and sold at this price."""
        return self.generation_eur_mwh + self.share * np.maximum(price, 0.0)

    def at_price(self, price: Floats) -> "TollRates":
        """All that a solver weighs as tolls on each MWh, once the price is known."""
        rates, nothing = self.at_the_margin, np.zeros(len(price))
        return replace(
            rates, generation_eur_mwh=rates.on_generation_eur_mwh(price), sales_share=nothing, levy_share=nothing
        )

    def sales_cash_eur(self, sales_eur: Floats) -> dict[str, Floats]:
        """The `share` of these gross sales, by term; only those that have a rate. Costs are negative."""
        shares = {SALES_CHARGE: self.sales_share, HYDRO_LEVY: self.levy_share}
        return {name: -share * sales_eur for name, share in shares.items() if np.count_nonzero(share)}

    def inflow_cash_eur(self, sales_eur: Floats, energy_mwh: Floats) -> dict[str, Floats]:
        """The levy on natural inflow, if it has a rate. A year's sales are split in proportion to energy."""
        if self.split_is_given or not self.inflow_levy_share.any():
            return self.marginal_inflow_cash_eur(sales_eur, energy_mwh)
        year = np.unique(self.tax_year, return_inverse=True)[1]
        generated, pumped = (np.bincount(year, np.maximum(side * energy_mwh, 0.0)) for side in (1, -1))
        natural = np.maximum(generated - PUMPED_ENERGY_FACTOR * pumped, 0.0) / np.where(generated > 0, generated, 1.0)
        return {INFLOW_LEVY: -self.inflow_levy_share * natural[year] * sales_eur}

    def marginal_inflow_cash_eur(self, sales_eur: Floats, energy_mwh: Floats) -> dict[str, Floats]:
        """What these sales, and this energy generated (positive) or pumped, add to the levy of a year of the split."""
        if not np.count_nonzero(self.inflow_levy_share):
            return {}
        diluting_mwh = np.where(energy_mwh > 0, 1 - self.share_from_inflow, PUMPED_ENERGY_FACTOR) * energy_mwh
        levy_eur = self.share_from_inflow * self.inflow_levy_share * sales_eur + self.mean_levy_eur_mwh * diluting_mwh
        return {INFLOW_LEVY: -levy_eur}

    def is_weighed(self, term: str) -> bool:
        """Whether a solver's objective holds this term of the cash."""
        return self.optimized or term not in CHARGE_TERMS


_ARRAYS = [field.name for field in fields(TollRates) if field.type is not bool]
