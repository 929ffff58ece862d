"""From the records of a case's lives to their appraisal."""

from collections.abc import Sequence

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.finance import GivenResults
from hydrowind.case.model import Case
from hydrowind.case.sizing import Size, farm_mw, size_of, volume_hm3, with_volume
from hydrowind.case.storage import Battery
from hydrowind.errors import InputError
from hydrowind.finance.appraisal import Appraisal
from hydrowind.finance.flows import Augmentation, Earnings, yearly
from hydrowind.plant.card import rating_of
from hydrowind.studies.investment.lifetime import LifeRecord
from hydrowind.studies.investment.price_paths import spread_factors
from hydrowind.studies.investment.revenue import Markets, Revenue


def appraisal_of(case: Case, records: Sequence[LifeRecord], revenue: Revenue, markets: Markets) -> Appraisal:
    finance, size = case.finance, size_of(case)
    farm_eur = finance.wind_cost_eur_mw * farm_mw(case, "wind") + finance.solar_cost_eur_mw * farm_mw(case, "solar")
    keys = {"capture_rate": revenue.capture_rate, "farm_cost_eur": finance.farm_cost_eur + farm_eur}
    first_year_eur = np.mean([each["years"]["margin_eur"][0] / each["years"]["running_share"][0] for each in records])
    room_eur = max(revenue.ceiling_eur_year * revenue.scale(size) - float(first_year_eur), 0.0)
    other_eur = min(sum(each.eur_year for each in markets), room_eur)
    share = sum(each.margin_share for each in markets)
    deliverable_mwh = _deliverable_mwh(case, any(record["inflow_series"] for record in records))
    earned = [_earnings(case, record, deliverable_mwh, other_eur, share) for record in records]
    return Appraisal(finance.model_copy(update=keys), size, earned)


def _earnings(case: Case, record: LifeRecord, deliverable_mwh: float, other_eur: float, other_share: float) -> Earnings:
    """Other markets add `other_eur` a year to a new plant at the first spreads, and `other_share` of the margin."""
    columns = {name: np.array(values) for name, values in record["years"].items()}
    margin_eur, running, capacity_mwh = columns["margin_eur"], columns["running_share"], columns["opening_capacity_mwh"]
    payment, band, health = case.finance.capacity, case.finance.reserve, capacity_mwh / size_of(case).capacity_mwh
    firm_mw = held_mw(record, health * deliverable_mwh / payment.duration_hours)
    available_mw = held_mw(record, np.inf)
    spreads = 1.0 if case.finance.results else spread_factors(case, len(running))
    traded_eur = other_eur * health * running * spreads * available_mw / (available_mw.max() or 1.0)
    return Earnings(
        margin_eur=margin_eur,
        purchases_eur=columns["purchases_eur"],
        discharged_mwh=columns.get("discharged_mwh", health * np.nan),
        running_share=running,
        firm_mw=payment.derating * (capacity_mwh if payment.basis == "energy" else firm_mw),
        farm_eur=columns.get("farm_eur", 0.0),
        trade_eur=traded_eur + other_share * np.maximum(margin_eur, 0.0),
        replacement_years=tuple(record["replacement_years"]),
        worn_out=record["worn_out"],
        variable_cost_eur=columns.get("variable_cost_eur", 0.0),
        band_mw=held_mw(record, band.band_mw) if band else None,
        augmentations=tuple(Augmentation(*each) for each in record["augmentations"]),
    )


def held_mw(record: LifeRecord, offered_mw: Floats | float) -> Floats:
    """By year: the mean of the part of an offer that the plant could send out."""
    years = record["available"]
    return np.array(
        [
            sum(min(mw, offered) * share for mw, share in year)
            for year, offered in zip(years, np.broadcast_to(offered_mw, len(years)), strict=True)
        ]
    )


def _deliverable_mwh(case: Case, inflow_series: bool) -> float:
    """What a full, new plant can send to the grid, at its rated efficiency."""
    storage = case.storage
    deliverable_mwh = rating_of(storage, inflow_series).deliverable_mwh
    if not isinstance(storage, Battery):
        return deliverable_mwh
    whole_mwh = storage.capacity_mwh - storage.min_mwh
    return deliverable_mwh * (storage.capacity_mwh * case.life.max_level_share - storage.min_mwh) / (whole_mwh or 1.0)


def given_size(case: Case, given: GivenResults) -> Size:
    own = size_of(case)
    return own._replace(power_mw=given.power_mw or own.power_mw, capacity_mwh=given.capacity_mwh or own.capacity_mwh)


def given_record(case: Case) -> LifeRecord:
    """The life of a case that gives its yearly results."""
    size = size_of(case)
    matching = [given for given in case.finance.results if np.allclose(given_size(case, given), size)]
    if not matching:
        asked = with_volume(str(size), volume_hm3(case, size.capacity_mwh))
        raise InputError(f"finance.results has no entry for {asked}. Add one, or run with --dispatch.")
    given = matching[0]
    years = given.years or len(given.sales_eur)
    sales, purchases = (yearly(eur or (0.0,), years, given.growth) for eur in (given.sales_eur, given.purchases_eur))
    columns = {
        "margin_eur": sales - purchases,
        "sales_eur": sales,
        "purchases_eur": purchases,
        "running_share": np.ones(years),
        "opening_capacity_mwh": yearly(given.opening_capacity_mwh or (size.capacity_mwh,), years),
    }
    if given.discharged_mwh:
        columns["discharged_mwh"] = yearly(given.discharged_mwh, years, given.growth)
    power_mw = case.storage.max_discharge_mw if isinstance(case.storage, Battery) else size.power_mw
    if case.connection and case.connection.export_limit_mw is not None:
        power_mw = min(power_mw, case.connection.export_limit_mw)
    return {
        "years": {name: values.tolist() for name, values in columns.items()},
        "cash_eur": {},
        "available": [[(power_mw, 1.0)]] * years,
        "replacement_years": [],
        "augmentations": [],
        "worn_out": False,
        "inflow_series": False,
        "notes": [],
    }
