"""What surrounds the storage: farms, the grid connection, curtailment and tolls."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hydrowind.case.dates import Period
from hydrowind.case.section import Fraction, NonNegative, Positive, Section, SeriesWord

TOLL_KEYS = ("generation_eur_mwh", "pumping_share")
RATE_KEYS = (*TOLL_KEYS, "sales_share", "hydro_levy_share", "pumped_levy_share")
USUAL_LEAD_HOURS = 2.0  # about the time from the last intraday trade to delivery


class Farm(Section):
    """`[wind]` and `[solar]`."""

    capacity_mw: Positive = Field(
        description="The capacity of the farm that the series describe. It catches series in kW and sizes synthetic "
        "ones, but does not scale real series."
    )
    scale: NonNegative = Field(1.0, description="Multiplies the farm's series, to study a larger or smaller farm.")
    forecast: Literal["series", "persistence"] = Field(
        "series", description="Where the farm's forecast comes from: its own series, or its output some hours earlier."
    )
    forecast_lead_hours: Annotated[Positive, Field(le=7 * 24)] | None = Field(
        None, description="For a persistence forecast: how many hours earlier the output is taken. 2 if left out."
    )

    @property
    def persistence_hours(self) -> float:
        """The lead of the persistence forecast; 0 for a farm that has a forecast of its own."""
        return (self.forecast_lead_hours or USUAL_LEAD_HOURS) if self.forecast == "persistence" else 0.0

    @model_validator(mode="after")
    def _lead_is_used(self) -> Self:
        if self.forecast_lead_hours is not None and self.forecast != "persistence":
            raise ValueError('forecast_lead_hours goes with forecast = "persistence"')
        return self


class NamedFarm(Farm):
    """An entry of `[[farms]]`. Its series are `<name>_forecast_mw` and `<name>_actual_mw`."""

    name: SeriesWord = Field(
        description="The farm's series are `<name>_forecast_mw` and `<name>_actual_mw`. A name such as Peña Alta "
        "becomes `pena_alta` there."
    )
    kind: Literal["wind", "solar"] = Field("wind", description="Whether the farm is wind or solar.")


class Connection(Section):
    """Storage and farms behind one meter."""

    export_limit_mw: NonNegative | None = Field(
        None,
        description="The limit on what the storage and the farms together send to the grid. It binds independent "
        "operation too.",
    )
    import_limit_mw: NonNegative | None = Field(
        None,
        description="The limit on what the site takes from the grid. The farms' own consumption counts against it, "
        "but is never cut.",
    )


class Curtailment(Section):
    enabled: bool = Field(
        True,
        title="Allow curtailment",
        description="False forbids curtailment, even with an export limit. The system operator's limits are obeyed in "
        "any case.",
    )
    floor_mw: NonNegative = Field(0.0, description="The farms' output is never curtailed below this.")
    cost_eur_mwh: float = Field(
        0.0, description="A premium lost on each MWh curtailed. Curtailing pays only at prices below minus this amount."
    )


class MarketOptions(Section):
    """`[market]`."""

    price_impact_eur_mwh_per_gw: Annotated[NonNegative, Field(le=1e6)] | None = Field(
        None, description="How far the price falls for each GW that the storage sells, and rises for each that it buys."
    )


class _Shares(Section):
    sales_share: Fraction | None = Field(
        None,
        title="Charge on sales",
        description="A charge on the storage's gross sales, as a fraction of them, such as a generation tax.",
    )
    hydro_levy_share: Fraction | None = Field(
        None, title="Hydro levy", description="A levy on a hydro plant's gross sales, as a fraction of them."
    )
    pumped_levy_share: Fraction | None = Field(
        None,
        title="Levy on pumped water",
        description="The levy's rate on energy from pumped water. By default, that of `hydro_levy_share`.",
    )


class TollPeriod(Period, _Shares):
    """An entry of `[[tolls.periods]]`. A rate that it leaves out stays as it is."""

    called: ClassVar[str] = "A period of tolls"

    generation_eur_mwh: NonNegative | None = Field(
        None, title="Generation toll", description="The toll on each MWh generated."
    )
    pumping_share: NonNegative | None = Field(None, description="The share of that toll paid on each MWh pumped.")

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if all(getattr(self, key) is None for key in RATE_KEYS):
            raise ValueError(f"give one or more of {', '.join(RATE_KEYS)}")
        return self


class Tolls(_Shares):
    generation_eur_mwh: NonNegative = Field(
        0.0, title="Generation toll", description="The toll on each MWh that the storage generates."
    )
    pumping_share: NonNegative = Field(
        0.0, description="The share of the generation toll that is paid on each MWh pumped or charged."
    )
    optimize: bool = Field(
        True,
        title="Weigh charges in the schedule",
        description="False subtracts all tolls and charges only after the schedule is chosen.",
    )
    rates: Literal["spain"] | None = Field(
        None,
        title="Country's rates",
        description="A country's rates by date, in place of the toll and of each share that is not given.",
    )
    rates_year: Annotated[int, Field(ge=1900, le=2200)] | None = Field(
        None,
        title="Year of the rates",
        description="The year in which the table's own rates held. A run on a later year gets a note.",
    )
    share_from_inflow: Fraction | None = Field(
        None,
        description="For the hydro levy of a plant with a pump: the share of the year's generation that you expect to "
        "count as from natural inflow. By default it is worked out.",
    )
    mean_sale_price_eur_mwh: NonNegative | None = Field(
        None, description="With `share_from_inflow`: the year's expected gross sales for each MWh generated."
    )
    periods: tuple[TollPeriod, ...] = Field(
        (), title="Dated rates", description="Rates that hold from one date to another."
    )

    @model_validator(mode="after")
    def _split_is_whole(self) -> Self:
        if (self.share_from_inflow is None) != (self.mean_sale_price_eur_mwh is None):
            raise ValueError("give both share_from_inflow and mean_sale_price_eur_mwh, or neither")
        return self
