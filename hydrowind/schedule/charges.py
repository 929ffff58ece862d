"""From a case's `[tolls]` to the rates of each step, and what a result must say of those and of its prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.model import Case
from hydrowind.case.site import RATE_KEYS, TOLL_KEYS
from hydrowind.case.sizing import size_of
from hydrowind.errors import InputError
from hydrowind.market import spain
from hydrowind.market.tolls import TollRates
from hydrowind.plant.calendar import covered

LARGEST_PRICE_TAKER_MW = 500.0


def toll_rates(case: Case, frame: pd.DataFrame, step_hours: float) -> TollRates:
    """Over the frame's steps. Its inflow, if it has any, says whether all the water was pumped."""
    time, tolls = pd.DatetimeIndex(frame.index), case.tolls
    rates = _by_key(case, time, step_hours)
    toll, sales, full = rates["generation_eur_mwh"], rates["sales_share"], rates["hydro_levy_share"]
    pumped = np.where(np.isnan(rates["pumped_levy_share"]), full, rates["pumped_levy_share"])
    levy = on_inflow = np.zeros(len(time))
    if isinstance(case.storage, PumpedHydro) and (full.any() or pumped.any()):
        levy = pumped if size_of(case).pump_mw else full
        if size_of(case).pump_mw and (tolls.share_from_inflow is not None or _has_inflow(case.storage, frame)):
            on_inflow = full - pumped
    for faulty, fault in (
        (on_inflow < 0, "pumped_levy_share is above hydro_levy_share, the rate on natural inflow"),
        (sales + levy + on_inflow >= 1, "sales_share and the hydro levy together take all of a sale"),
    ):
        if faulty.any():
            raise InputError(f"In [tolls], at {time[int(faulty.argmax())].isoformat(timespec='minutes')}, {fault}.")
    year = np.asarray(time.year, dtype=np.int64) if on_inflow.any() else np.zeros(len(time), dtype=np.int64)
    charging, unset = toll * rates["pumping_share"], np.zeros(len(time))
    by_step = TollRates(toll, charging, sales, levy, on_inflow, year, unset, unset, unset, tolls.optimize)
    if tolls.share_from_inflow is None or tolls.mean_sale_price_eur_mwh is None:
        return by_step
    return replace(by_step.expecting(tolls.share_from_inflow, tolls.mean_sale_price_eur_mwh), split_is_given=True)


def _by_key(case: Case, time: pd.DatetimeIndex, step_hours: float) -> dict[str, Floats]:
    """The table's keys or a country's rates, under the dated periods. The pumped levy is NaN where none is given."""
    tolls = case.tolls
    rates = {key: np.full(len(time), getattr(tolls, key) or 0.0) for key in RATE_KEYS}
    national = _of_spain(case, time) if tolls.rates == "spain" else {"pumped_levy_share": np.full(len(time), np.nan)}
    rates |= {key: rate for key, rate in national.items() if key in TOLL_KEYS or getattr(tolls, key) is None}
    is_national = np.full(len(time), tolls.rates is not None and tolls.pumped_levy_share is None)
    for period in tolls.periods:
        steps = covered(period, time, step_hours)
        is_national &= ~steps | (period.pumped_levy_share is None)
        for key in RATE_KEYS:
            if (rate := getattr(period, key)) is not None:
                rates[key][steps] = rate
    # A plant that is excused from the levy is excused from its reduced rate too.
    pumped = rates["pumped_levy_share"]
    return rates | {"pumped_levy_share": np.where(is_national, np.minimum(pumped, rates["hydro_levy_share"]), pumped)}


def _of_spain(case: Case, time: pd.DatetimeIndex) -> dict[str, Floats]:
    is_small = size_of(case).power_mw <= spain.SMALL_PLANT_MW
    dated = {
        "generation_eur_mwh": spain.GENERATION_TOLL_EUR_MWH,
        "sales_share": spain.GENERATION_TAX,
        "hydro_levy_share": spain.SMALL_PLANT_LEVY if is_small else spain.HYDRO_LEVY,
        "pumped_levy_share": spain.SMALL_PLANT_LEVY if is_small else spain.PUMPED_LEVY,
    }
    rates = {key: spain.in_force(each, time) for key, each in dated.items()}
    return rates | {"pumping_share": np.full(len(time), spain.PUMPING_SHARE)}


def _has_inflow(hydro: PumpedHydro, frame: pd.DataFrame) -> bool:
    if "upper_inflow_mw" in frame:
        return bool((frame["upper_inflow_mw"] > 0).any())
    return any(flow > 0 for flow in hydro.upper.flows(hydro.head_m).inflow_mw or ())


def charge_notes(case: Case, frame: pd.DataFrame, step_hours: float) -> Iterator[str]:
    """What qualifies the charges and prices of a run over the frame's steps. No note holds a date of the run."""
    tolls, last_year, size = case.tolls, frame.index[-1].year, size_of(case)
    if case.market.price_impact_eur_mwh_per_gw is None and max(size.power_mw, size.pump_mw) > LARGEST_PRICE_TAKER_MW:
        yield (
            f"A plant of over {LARGEST_PRICE_TAKER_MW:g} MW moves the price, and this run takes prices as given, which "
            "overstates its profit. Set market.price_impact_eur_mwh_per_gw: in Spain it is about 3."
        )
    if tolls.rates is None and tolls.rates_year is not None and last_year > tolls.rates_year:
        yield (
            f"The case's tolls are those of {tolls.rates_year}, and the run covers a later year. "
            "--set tolls.rates=spain charges what Spain charged on each date."
        )
    if tolls.rates == "spain" and tolls.sales_share is None:
        if last_year >= spain.UNCONFIRMED_FROM_YEAR:
            yield (
                f"Spain's generation tax from {spain.UNCONFIRMED_FROM_YEAR} on is from secondary sources, and ends "
                "in 2028. Check it; tolls.sales_share sets your own."
            )
        if not isinstance(case.storage, PumpedHydro):
            yield "Whether a battery pays Spain's generation tax is disputed. It does here, unless tolls.sales_share=0."
    if tolls.share_from_inflow is not None and isinstance(case.storage, PumpedHydro):
        if toll_rates(case, frame, step_hours).inflow_levy_share.any():
            yield (
                "The levy on natural inflow is what this run adds to that of a year with tolls.share_from_inflow = "
                f"{tolls.share_from_inflow:g} and tolls.mean_sale_price_eur_mwh = {tolls.mean_sale_price_eur_mwh:g}. "
                "Pumping lowers that levy, so a step can show a credit."
            )
            if not _has_inflow(case.storage, frame):
                yield "The plant has no natural inflow in this run. If it has none all year, leave those two keys out."
        else:
            yield (
                "tolls.share_from_inflow and tolls.mean_sale_price_eur_mwh were left out. They count only for a plant "
                "with a pump, whose hydro levy is lower on pumped water."
            )
