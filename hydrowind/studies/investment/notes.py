"""What qualifies the figures of an appraisal."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from hydrowind.case.sizing import volume_hm3
from hydrowind.finance.debt import repayment_years
from hydrowind.rounding import eur
from hydrowind.studies.investment.earnings import held_mw
from hydrowind.studies.investment.lives import Lives
from hydrowind.studies.investment.revenue import cycles_per_year

# Below these, a figure is probably for each kW or kWh. A large reservoir can cost next to nothing for each MWh.
_LEAST_EUR = {
    "energy_cost_eur_mwh": 1000,
    "power_cost_eur_mw": 5000,
    "pump_cost_eur_mw": 5000,
    "wind_cost_eur_mw": 5000,
    "solar_cost_eur_mw": 5000,
    "operating_cost_eur_mw_year": 100,
    "capacity.price_eur_mw_year": 200,
}
_LONGEST_HOURS = 100  # of a store whose energy has a price like a battery's


def notes_on(lives: Lives) -> list[str]:
    topics = (_on_units, _on_costs, _on_augmentation, _on_farms, _on_revenue, _on_cover, _on_equity, _on_runs)
    return [*lives.notes, *(note for topic in topics for note in topic(lives))]


def _on_units(lives: Lives) -> Iterator[str]:
    size = lives.appraisal.size
    for key, least_eur in _LEAST_EUR.items():
        is_energy, given_eur = key.endswith("_mwh"), attrgetter(key)(lives.case.finance)
        if 0 < given_eur < least_eur and not (is_energy and size.capacity_mwh > _LONGEST_HOURS * size.power_mw):
            unit = "Wh" if is_energy else "W"
            yield (
                f"finance.{key} is only {given_eur:g} EUR for each M{unit}. If that is the figure for each k{unit}, "
                f"write {1000 * given_eur:.10g}."
            )


def _on_costs(lives: Lives) -> Iterator[str]:
    appraisal, finance = lives.appraisal, lives.case.finance
    if not appraisal.capital_cost_eur and finance.cost_cut < 1:
        yield (
            "The case gives no capital cost, so the NPV is what the plant would be worth if it were free. "
            "Set finance.energy_cost_eur_mwh and finance.power_cost_eur_mw."
        )
    if finance.paid_capacity_mwh and not math.isclose(finance.paid_capacity_mwh, appraisal.size.capacity_mwh):
        paid, used, unit, key = finance.paid_capacity_mwh, appraisal.size.capacity_mwh, "MWh", "paid_capacity_mwh"
        if (paid_hm3 := volume_hm3(lives.case, paid)) and (used_hm3 := volume_hm3(lives.case, used)):
            paid, used, unit, key = paid_hm3, used_hm3, "hm³", f"paid_volume_hm3 or {key}"
        yield f"Capital cost is for {paid:g} {unit}, but {used:g} {unit} are dispatched (finance.{key})."
    if len(appraisal.irrs) > 1:
        yield "The cash flows change sign more than once and have several IRRs, so judge them by the NPV."


def _on_augmentation(lives: Lives) -> Iterator[str]:
    if lives.case.storage.kind != "battery":
        return
    longest_years = max(life.running_share.sum() for life in lives.appraisal.lives)
    if late := [str(years) for years in lives.case.life.augment_after_years if years >= longest_years]:
        yield f"No cells are added after year {' or '.join(late)} (life.augment_after_years): the life ends by then."


def _on_farms(lives: Lives) -> Iterator[str]:
    case, farm_eur = lives.case, lives.appraisal.finance.farm_cost_eur
    if case.finance.scope != "site" or not (farm_eur or lives.mean_total("farm_eur")):
        return
    if farm_eur:
        yield (
            f"The farms cost a further {eur(farm_eur)}. The cash flows and any loan include that; the storage's "
            "capital cost, its break-even and its levelised cost do not."
        )
    else:
        yield (
            "The farms' revenue is counted, but they have no capital cost. Set finance.wind_cost_eur_mw, "
            "finance.solar_cost_eur_mw or finance.farm_cost_eur."
        )
    if case.tolls.rates or case.tolls.sales_share:
        yield (
            "Only the storage pays the charge on sales here. If the farms owe it too, enter theirs as a negative "
            "finance.income."
        )


def _on_revenue(lives: Lives) -> Iterator[str]:
    case, finance = lives.case, lives.case.finance
    if finance.reserve or finance.intraday_share:
        twice = " They come on top of the other markets that were traded, and may count the same income twice."
        yield "Reserve and intraday income are rules of thumb: they take no room and cause no wear." + twice * bool(
            lives.markets
        )
    if finance.reserve:
        most_mw = max(held_mw(record, finance.reserve.band_mw).max() for record in lives.records.values())
        if most_mw < finance.reserve.band_mw * (1 - 1e-9):
            yield f"Reserve is paid on the {most_mw:,.4g} MW that the plant can send out, not on the whole band_mw."
    if case.portfolio() and finance.scope == "storage" and not finance.results:
        yield "Revenue is what the storage adds to the farms' own, which is left out."
    traded = [each.name for each in lives.markets]
    if left := [each.name for each in lives.revenue.markets if each.name not in traded]:
        yield f"Markets left out, as they earn less than their wear or the trades they displace: {', '.join(left)}."
    cap, cycles_per_day = case.life.cycle_cap_per_day, lives.figures()["cycles_per_day"]
    if cycles_per_year(lives.markets) and cap and cycles_per_day and cycles_per_day > cap:
        yield (
            f"With the other markets the battery runs {cycles_per_day:.2f} cycles a day. life.cycle_cap_per_day holds "
            "for day-ahead trading only; trade.cycles_per_day holds in every market."
        )


def _on_cover(lives: Lives) -> Iterator[str]:
    appraisal = lives.appraisal
    if appraisal.debt is None:
        return
    if any(repayment_years(appraisal.finance, life) > life.running_share.sum() + 1e-9 for life in appraisal.lives):
        yield (
            "The plant's life ends before the loan's term, so what is still owed falls due in its last year. Leave "
            "finance.debt_years out to repay it over the life."
        )
    if short := np.flatnonzero(appraisal.debt["dscr"] < 1).tolist():
        share = appraisal.covered_debt_share()
        advice = f"It would with a finance.debt_share of {share:g}." if share else "A smaller loan does not mend that."
        yield (
            f"Cash does not cover the debt service in {len(short)} of the years, first in year {short[0]}, and the "
            f"equity pays the rest. {advice}"
        )
    if len(covers := [each.min_dscr for each in appraisal.each_life if each.min_dscr is not None]) > 1:
        yield (
            f"The cover and the equity IRR are those of the mean cash flows. Path by path, the cover falls as low as "
            f"{min(covers):.2f}, and below 1 on {sum(cover < 1 for cover in covers):,} of the {len(covers):,} paths."
        )


def _on_equity(lives: Lives) -> Iterator[str]:
    appraisal = lives.appraisal
    if (debt := appraisal.debt) is None:
        return
    if len(appraisal.equity_irrs) > 1:
        rates = " and ".join(f"{100 * rate:.2f} %" for rate in appraisal.equity_irrs)
        yield f"The equity's cash flows have several IRRs, {rates}. The highest is shown, and may flatter them."
    cells_eur, paid_in_eur = -appraisal.table["investment_eur"], -debt["equity_cash_flow_eur"]
    if years := np.flatnonzero((cells_eur > 0) & (paid_in_eur > 0) & ~np.isnan(debt["dscr"])).tolist():
        yield (
            f"The cover leaves out new cells. They cost {eur(cells_eur[years[0]])} in year {years[0]}, when the "
            f"equity has to put in {eur(paid_in_eur[years[0]])}."
        )


def _on_runs(lives: Lives) -> Iterator[str]:
    if (unproven_eur := lives.mean_total("unproven_eur") or 0.0) >= 0.5:
        yield f"Not every schedule is proven optimal; the best could add at most {eur(unproven_eur)} over the life."
    if lives.failures:
        yield f"The figures leave out {len(lives.failures):,} paths that failed."
