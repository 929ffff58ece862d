"""The `[finance]` table: what the plant costs, what else it earns, and how it is taxed."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from hydrowind.case.reservoir import given_key
from hydrowind.case.section import CasePath, Count, Fraction, NonNegative, Positive, Section, Whole

MOST_YEARS = 100


def listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Years: TypeAlias = Annotated[Count, Field(le=MOST_YEARS)]
Rate: TypeAlias = Annotated[float, Field(gt=-1, lt=1)]
# For years 1, 2, ...; the last value goes on. A bare number is a list of one.
Yearly: TypeAlias = Annotated[tuple[float, ...], BeforeValidator(listed), Field(min_length=1, max_length=MOST_YEARS)]
Choices: TypeAlias = Annotated[tuple[Positive, ...], BeforeValidator(listed)]
Amounts: TypeAlias = Annotated[tuple[NonNegative, ...], BeforeValidator(listed), Field(min_length=1)]
FarmSizes: TypeAlias = Annotated[tuple[NonNegative, ...], BeforeValidator(listed)]
Cut: TypeAlias = Annotated[float, Field(le=1)]
Depreciation: TypeAlias = Literal["straight_line", "sum_of_digits", "declining"]
TaxLosses: TypeAlias = Literal["carry_forward", "refund", "no_relief"]
Timing: TypeAlias = Literal["year_end", "year_start", "spreadsheet"]


class Income(Section):
    """Any yearly income; negative for a cost."""

    eur: Yearly = Field(
        title="Amount",
        description="The income in years 1, 2, ... of operation, negative for a cost. The last value goes on, and a "
        "bare number holds every year.",
    )
    growth: Rate = Field(0.0, description="The yearly change after the list ends.")
    years: Years | None = Field(
        None, title="Term", description="For how many years it is paid. By default, the whole life."
    )
    indexed: bool = Field(
        True,
        title="Indexed to inflation",
        description="Whether it rises with inflation. If not, the sums given are those paid.",
    )


class CapacityPayment(Section):
    price_eur_mw_year: NonNegative = Field(0.0, description="The yearly payment for each MW of firm power.")
    years: Years | None = Field(
        None, title="Term", description="For how many years it is paid. By default, the whole life."
    )
    derating: Annotated[float, Field(gt=0, le=1)] = Field(
        1.0, description="The share of the firm power that is paid for."
    )
    duration_hours: Positive = Field(
        4.0,
        description="Firm power is what the plant can hold for this long, with the capacity that it has at the start "
        "of each year.",
    )
    basis: Literal["firm_power", "energy"] = Field(
        "firm_power",
        description="`energy` pays the price for each MWh of capacity instead of each MW of firm power, as one "
        "published study does.",
    )
    indexed: bool = Field(
        True, title="Indexed to inflation", description="Whether the price rises with inflation. Spain's does not."
    )


class ReserveEstimate(Section):
    """A rule of thumb for reserve income, which takes no room from the dispatch."""

    band_mw: NonNegative = Field(
        description="The reserve band offered. Only the part that the plant can send out is paid."
    )
    hours_per_day: Annotated[float, Field(ge=0, le=24)] = Field(
        description="For how many hours a day the band is sold."
    )
    price_eur_mw: Yearly = Field(
        title="Price for an hour",
        description="The price of one MW for one hour, in years 1, 2, ... of operation. The last value goes on.",
    )
    directions: Annotated[int, Field(ge=1, le=2)] = Field(
        1, description="1 if the band is paid once, or 2 if upward and downward are each paid."
    )
    erosion_per_year: Fraction = Field(0.0, description="The share by which this income falls each year, compounded.")


class GivenResults(Section):
    """Yearly results that take the place of dispatch, for one size of plant."""

    power_mw: Positive | None = Field(
        None, description="The power of the plant that these results are for, where several sizes are given."
    )
    capacity_mwh: Positive | None = Field(
        None, description="The capacity of the plant that these results are for, where several sizes are given."
    )
    volume_hm3: Positive | None = Field(None, description="The upper reservoir's volume, in place of `capacity_mwh`.")
    sales_eur: Yearly = Field(description="The sales in years 1, 2, ... of operation.")
    purchases_eur: Yearly | None = Field(None, description="The purchases in the same years.")
    discharged_mwh: Amounts | None = Field(
        None, title="Energy discharged", description="The energy discharged in the same years, for the levelised cost."
    )
    opening_capacity_mwh: Amounts | None = Field(None, description="The capacity at the start of the same years.")
    opening_volume_hm3: Amounts | None = Field(
        None, description="The upper reservoir's volumes, in place of `opening_capacity_mwh`."
    )
    years: Years | None = Field(
        None, title="Life", description="The years of operation. By default, the length of the lists."
    )
    growth: Rate = Field(0.0, description="The yearly change after the lists end.")
    hindsight: bool = Field(
        True,
        title="Perfect foresight",
        description="Whether the results assume perfect foresight, as the outputs then say.",
    )

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        given_key(self, "capacity_mwh", "volume_hm3")
        given_key(self, "opening_capacity_mwh", "opening_volume_hm3")
        for key in ("purchases_eur", "discharged_mwh", "opening_capacity_mwh", "opening_volume_hm3"):
            values = getattr(self, key)
            if values is not None and len(values) != len(self.sales_eur):
                raise ValueError(f"{key} has {len(values)} years and sales_eur has {len(self.sales_eur)}")
        return self


class Finance(Section):
    discount_rate: Rate = Field(0.06, description="The nominal rate after tax at which cash flows are discounted.")
    inflation: Rate = Field(
        0.0,
        description="The yearly rise in incomes, operating cost and later spending. It does not lift depreciation or "
        "debt.",
    )
    timing: Timing = Field(
        "year_end",
        title="Timing of cash flows",
        description="`year_end` discounts each year's cash from its end. To reproduce published figures, `year_start` "
        "leaves year 1 undiscounted, and `spreadsheet` discounts the investment too.",
    )

    energy_cost_eur_mwh: NonNegative = Field(
        0.0, title="Capital cost of energy", description="The capital cost of each MWh of battery or upper reservoir."
    )
    energy_cost_eur_hm3: NonNegative | None = Field(
        None,
        title="Capital cost of volume",
        description="The capital cost of each hm³ of upper reservoir, in place of `energy_cost_eur_mwh`.",
    )
    power_cost_eur_mw: NonNegative = Field(
        0.0, title="Capital cost of power", description="The capital cost of each MW of converter or turbine."
    )
    pump_cost_eur_mw: NonNegative = Field(
        0.0, title="Capital cost of pumps", description="The capital cost of each MW of pump."
    )
    fixed_cost_eur: NonNegative = Field(
        0.0, title="Fixed capital cost", description="The capital cost that does not depend on size."
    )
    cost_cut: Cut = Field(
        0.0,
        title="Cut in capital cost",
        description="Lowers the storage's energy, power, pump and fixed costs by this share. A negative value raises "
        "them.",
    )
    paid_capacity_mwh: Positive | None = Field(
        None,
        title="Capacity paid for",
        description="Pays for another capacity than is dispatched, to reproduce a published study.",
    )
    paid_volume_hm3: Positive | None = Field(
        None, title="Volume paid for", description="An upper reservoir's volume, in place of `paid_capacity_mwh`."
    )
    grant_share: Fraction = Field(
        0.0,
        title="Grant",
        description="A grant as a share of the capital cost, received as the plant is paid for. What a grant pays for "
        "is not depreciated.",
    )
    grant_eur: NonNegative = Field(0.0, description="A grant as a sum. Grants together are capped at the capital cost.")
    cost_year: Annotated[int, Field(ge=1900, le=2200)] | None = Field(
        None,
        title="Year of the costs",
        description="The year in which the capital costs hold. With a trend in costs, it gives a break-even year.",
    )
    cost_decline_per_year: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None,
        description="How fast capital costs fall, for the break-even year and for cells bought later. By default they "
        "stay.",
    )
    cost_history: dict[int, Positive] = Field(
        default_factory=dict,
        description="A table of year and cost, in any unit, to which the decline is fitted in place of "
        "`cost_decline_per_year`.",
    )

    scope: Literal["storage", "site"] = Field(
        "storage",
        description="`storage` values what the storage adds. `site` also counts the farms' own revenue and cost, for "
        "as long as the storage runs.",
    )
    farm_cost_eur: NonNegative = Field(
        0.0,
        title="Capital cost of the farms",
        description='With `scope = "site"`: the farms\' capital cost as a sum. `operating_cost_share` applies to it '
        "too.",
    )
    wind_cost_eur_mw: NonNegative = Field(
        0.0,
        title="Capital cost of wind",
        description='With `scope = "site"`: the capital cost of each MW of wind farm.',
    )
    solar_cost_eur_mw: NonNegative = Field(
        0.0,
        title="Capital cost of solar",
        description='With `scope = "site"`: the capital cost of each MW of solar farm.',
    )

    construction_years: Annotated[Whole, Field(le=30)] = Field(
        0,
        title="Construction time",
        description="Years from the first payment to the first day of operation. 0 builds the plant overnight.",
    )
    construction_spending: Annotated[tuple[Fraction, ...], BeforeValidator(listed)] = Field(
        (),
        description="The share of the capital cost paid at the start of each year of construction. Equal by default.",
    )
    debt_share: Fraction = Field(
        0.0, description="The share of construction spending, net of grants, that is borrowed."
    )
    debt_rate: Rate | None = Field(None, title="Interest rate", description="The loan's nominal yearly interest rate.")
    debt_years: Years | None = Field(
        None,
        title="Loan term",
        description="Years of operation over which the loan is repaid. By default, all the whole years of the life.",
    )
    debt_repayment: Literal["annuity", "equal_principal"] = Field(
        "annuity", description="Whether the debt service or the repayment of principal is the same each year."
    )

    operating_cost_share: Fraction = Field(
        0.0,
        title="Yearly operating cost over capital cost",
        description="The operating cost of each year, as a share of the capital cost.",
    )
    operating_cost_eur_year: NonNegative = Field(
        0.0, description="A flat operating cost for each year. A cost for each MWh is `storage.wear_eur_mwh`."
    )
    operating_cost_eur_mw_year: NonNegative = Field(0.0, description="The yearly operating cost for each MW.")
    operating_cost_after_grant: bool = Field(
        False,
        description="Takes `operating_cost_share` of the capital cost net of grants, to reproduce a published study.",
    )

    tax_rate: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.25, description="The corporate tax rate. The default is Spain's general rate."
    )
    tax_losses: TaxLosses = Field(
        "carry_forward",
        description="What a year's loss does for tax: `carry_forward` offsets later profits, `refund` suits an owner "
        "with other profits, and `no_relief` does nothing.",
    )
    depreciation: Depreciation = Field(
        "straight_line",
        description="The method of depreciation for tax. `declining` is double declining balance with a straight-line "
        "tail.",
    )
    depreciation_years: Years | None = Field(
        None,
        title="Depreciation period",
        description="By default the plant's life, or with replacement that of the first cells. Cells that are retired "
        "are written off.",
    )
    power_depreciation_years: Years | None = Field(
        None,
        title="Depreciation period of the power part",
        description="The period for everything but the energy part. By default, `depreciation_years`.",
    )
    residual_value_eur: float | None = Field(
        None,
        description="Received in the last year; by default, the book value. Its difference from the book value is "
        "taxed.",
    )

    capture_rate: Annotated[float, Field(le=2)] | None = Field(
        None,
        title="Share of perfect-foresight profit",
        description="Multiplies market revenue, to allow for trading without foresight. By default all of it is "
        "counted.",
    )
    backtest_summary: CasePath | None = Field(
        None,
        description="The `summary.json` or output folder of a backtest. The share of perfect-foresight profit that it "
        "reached in each market takes the place of `capture_rate`.",
    )
    trade_summary: CasePath | None = Field(
        None,
        description="The `summary.json` or output folder of a run of `trade`. What it earned beyond the day-ahead "
        "market is added, scaled to a year.",
    )
    intraday_share: Fraction = Field(
        0.0,
        title="Intraday uplift",
        description="A rule of thumb that adds this share of market revenue. It takes no room from dispatch and "
        "causes no wear.",
    )
    capacity: CapacityPayment = Field(
        default_factory=CapacityPayment, title="Capacity payment", description="A contract that pays for firm power."
    )
    reserve: ReserveEstimate | None = Field(
        None,
        title="Reserve estimate",
        description="A rule of thumb for reserve income. It takes no room from dispatch and causes no wear.",
    )
    income: dict[str, Income] = Field(
        default_factory=dict,
        title="Other income",
        description="Further yearly incomes or costs, each under a name of your own.",
    )
    results: tuple[GivenResults, ...] = Field(
        (),
        title="Given results",
        description="Yearly results that take the place of dispatch, with an entry for each size. `[life]` and "
        "`[prices]` are then not used.",
    )

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        if self.capture_rate is not None and self.backtest_summary:
            raise ValueError("give capture_rate or backtest_summary, not both")
        if self.cost_history and self.cost_decline_per_year is not None:
            raise ValueError("give cost_decline_per_year or cost_history, not both")
        if len(self.cost_history) == 1:
            raise ValueError("cost_history needs at least two years")
        for key in ("farm_cost_eur", "wind_cost_eur_mw", "solar_cost_eur_mw"):
            if getattr(self, key) and self.scope != "site":
                raise ValueError(f'{key} counts only with scope = "site"')
        given_key(self, "paid_capacity_mwh", "paid_volume_hm3")
        if self.energy_cost_eur_mwh and self.energy_cost_eur_hm3 is not None:
            raise ValueError("give energy_cost_eur_mwh or energy_cost_eur_hm3, not both")
        sizes = [(given.power_mw, given.capacity_mwh, given.volume_hm3) for given in self.results]
        if len(set(sizes)) < len(sizes):
            raise ValueError("two entries of results are for the same power_mw and capacity_mwh or volume_hm3")
        return self

    @model_validator(mode="after")
    def _can_be_built_and_financed(self) -> Self:
        shares = self.construction_spending
        if shares and len(shares) != self.construction_years:
            raise ValueError(
                f"construction_spending has {len(shares)} shares, and construction_years is {self.construction_years}. "
                "Give one for each year, or leave construction_spending out for equal shares"
            )
        if shares and abs(sum(shares) - 1) > 1e-6:
            raise ValueError(f"the shares of construction_spending add up to {sum(shares):g}, not to 1")
        if self.debt_share and self.debt_rate is None:
            raise ValueError("debt_share needs debt_rate, the loan's yearly interest rate, such as 0.05")
        if self.timing == "year_start" and (self.construction_years or self.debt_share):
            raise ValueError('construction_years and debt_share do not go with timing = "year_start"')
        return self


class SizeSearch(Section):
    """The `[size]` table. A list left empty is a range around the case's own size."""

    power_mw: Choices = Field(
        (),
        title="Powers to try",
        description="The ratings of converter or turbines to try. By default, half, once and twice the case's own.",
    )
    capacity_mwh: Choices = Field(
        (),
        title="Capacities to try",
        description="The capacities of battery or upper reservoir to try. By default, half, once and twice the case's "
        "own.",
    )
    volume_hm3: Choices = Field(
        (), title="Volumes to try", description="The volumes of upper reservoir to try, in place of `capacity_mwh`."
    )
    pump_mw: Choices = Field(
        (),
        title="Pump powers to try",
        description="The pump ratings to try. By default half, once and twice the case's own; reversible units follow "
        "`power_mw`.",
    )
    wind_mw: FarmSizes = Field(
        (), title="Wind farms to try", description="Sizes of wind farm to try. By default the farms stay as they are."
    )
    solar_mw: FarmSizes = Field(
        (), title="Solar farms to try", description="Sizes of solar farm to try. By default the farms stay as they are."
    )
    cost_cuts: Annotated[tuple[Cut, ...], BeforeValidator(listed)] = Field(
        (),
        title="Cuts in capital cost",
        description="The best size is found at each of these cuts in capital cost. By default, at `finance.cost_cut`.",
    )
    refinements: Annotated[int, Field(ge=0, le=6)] = Field(
        1, description="How many times the search also tries the sizes halfway between the best one and its neighbours."
    )

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if self.capacity_mwh and self.volume_hm3:
            raise ValueError("give capacity_mwh or volume_hm3, not both")
        return self
