"""The `[live]` table: the link to the plant, its points, and the timing of unattended operation."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from hydrowind.case.data import ZoneName
from hydrowind.case.section import Count, Fraction, NonNegative, Positive, Section, SeriesWord

PlantProtocol: TypeAlias = Literal["modbus", "iec104"]
PointType: TypeAlias = Literal[
    "float32", "int16", "uint16", "int32", "uint32", "bit", "scaled", "normalized", "single", "double"
]
_TYPES = {
    "modbus": ("float32", "int16", "uint16", "int32", "uint32", "bit"),
    "iec104": ("float32", "scaled", "normalized", "single", "double"),
}
LEVELS = ("level_mwh", "level_percent", "volume_hm3", "level_m")
LOWER_LEVELS = ("lower_level_mwh", "lower_volume_hm3", "lower_level_m")
POWER, SETPOINT, READBACK, HEARTBEAT = "power_mw", "setpoint_mw", "setpoint_readback_mw", "heartbeat"
CONTROL_MODE = "control_mode"
TWO_STATES = ("bit", "single", "double")
_RAW_RANGES = {
    "int16": (-(2**15), 2**15 - 1),
    "scaled": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "normalized": (-1, 1 - 2**-15),
} | dict.fromkeys(TWO_STATES, (0, 1))


class Point(Section):
    """One signal. Its value is sign * scale * raw + offset, in the unit of its name."""

    address: Annotated[int, Field(ge=0, lt=2**24)] = Field(
        description="IEC 104: the information object address. Modbus: the first register or the bit, counted from 0."
    )
    type: PointType = Field("float32", description="How the raw value is coded.")
    scale: Positive = Field(1.0, description="What one raw unit is worth, as 0.001 for kW.")
    sign: Literal[1, -1] = Field(1, description="It is -1 where the plant counts the other way, as charging positive.")
    offset: float = Field(0.0, description="The value at a raw zero.")
    table: Literal["holding", "input", "coil", "discrete"] = Field("holding", description="Modbus: where it lies.")

    @property
    def raw_step(self) -> float:
        """Between two raw values; 0 for a floating-point number."""
        return {"float32": 0.0, "normalized": 2**-15}.get(self.type, 1.0)

    @property
    def width(self) -> int:
        """How many Modbus addresses it takes."""
        return 2 if self.type.endswith("32") else 1

    def value_of(self, raw: float) -> float:
        return self.sign * self.scale * raw + self.offset + 0.0

    def raw_of(self, value: float) -> float:
        """The nearest raw value. A `ValueError` says that the type cannot hold it."""
        raw = (value - self.offset) / (self.sign * self.scale) + 0.0
        raw = round(raw / self.raw_step) * self.raw_step if self.raw_step else raw
        low, high = _RAW_RANGES.get(self.type, (-3e38, 3e38))
        if not low <= raw <= high:
            raise ValueError(f"{value:g} is {raw:g} at this scale and sign, which the type {self.type} cannot hold")
        return raw


def _point(description: str) -> Point | None:
    return Field(None, description=description)


class Points(Section):
    level_mwh: Point | None = _point("The stored energy. Map this or one other measure of the level.")
    level_percent: Point | None = _point("The level in % of the capacity that health and availability leave.")
    volume_hm3: Point | None = _point("The upper reservoir's volume.")
    level_m: Point | None = _point("The upper reservoir's water level.")
    lower_level_mwh: Point | None = _point("The lower reservoir's level.")
    lower_volume_hm3: Point | None = _point("The lower reservoir's volume.")
    lower_level_m: Point | None = _point("The lower reservoir's water level.")
    health_percent: Point | None = _point("The state of health.")
    availability_percent: Point | None = _point("The share of the plant that is available.")
    max_charge_mw: Point | None = _point("The plant's own limit on charging.")
    max_discharge_mw: Point | None = _point("The plant's own limit on generating.")
    min_level_mwh: Point | None = _point("The lowest level that the plant allows.")
    max_level_mwh: Point | None = _point("The highest level that the plant allows.")
    power_mw: Point | None = _point("The storage's net power, export positive.")
    meter_import_mw: Point | None = _point("What the whole site takes from the grid.")
    meter_export_mw: Point | None = _point("What the whole site gives to the grid.")
    export_limit_mw: Point | None = _point("The limit on the whole site's export.")
    control_mode: Point | None = _point("Whether the plant is under remote control: see live.remote_value.")
    setpoint_mw: Point | None = _point("Written: the power asked for, export positive.")
    setpoint_readback_mw: Point | None = _point(
        "The setpoint that the plant holds. Modbus: by default, the same point."
    )
    heartbeat: Point | None = _point("Written: a value that changes at every poll, for the plant's watchdog.")

    def given(self) -> dict[str, Point]:
        return {name: point for name, point in self if point is not None}


class Live(Section):
    protocol: PlantProtocol = Field("modbus", description="Modbus TCP, or IEC 60870-5-104.")
    host: Annotated[str, Field(min_length=1)] | None = Field(
        None, description="The plant's address. It has no default."
    )
    port: Annotated[Count, Field(le=65535)] | None = Field(
        None, description="By default 502 for Modbus, and 2404 for IEC 104."
    )
    station: Annotated[int, Field(ge=0, le=65534)] = Field(
        1, description="Modbus: the unit identifier. IEC 104: the common address."
    )
    word_order: Literal["big", "little"] = Field("big", description="Modbus: big puts the high register first.")
    select_before_operate: bool = Field(False, description="IEC 104: whether each command is first selected.")
    rtu_timezone: ZoneName = Field(
        "UTC", title="RTU time zone", description="IEC 104: the zone of the RTU's time tags."
    )
    remote_value: float = Field(1.0, description="The value of control_mode under remote control. Any other is local.")
    timeout_seconds: Annotated[Positive, Field(le=60)] = Field(5.0, description="The longest wait for an answer.")
    poll_seconds: Annotated[float, Field(ge=0.1, le=900)] = Field(
        5.0, description="Between two looks at the plant and the inbox, and between two heartbeats."
    )
    interrogation_minutes: Annotated[float, Field(ge=1)] = Field(
        60.0, description="IEC 104: between general interrogations. A held value is stale once two are missed."
    )
    stale_seconds: Positive = Field(300.0, description="The age at which a level is stale; at least two polls.")
    drift_share: Annotated[Fraction, Field(gt=0)] = Field(
        0.02, description="The share of the capacity by which the level may leave its expected course."
    )
    power_tolerance_share: Annotated[Fraction, Field(gt=0)] = Field(
        0.05, description="The share of the rated power by which the plant may miss its setpoint."
    )
    response_seconds: Positive = Field(60.0, description="How long the plant may take to reach its setpoint.")
    markets: tuple[SeriesWord, ...] | None = Field(
        None, description="The markets to bid in. Default: all of the calendar."
    )
    lead_minutes: Annotated[float, Field(ge=1, le=720)] = Field(
        15.0, description="How long before a gate it is planned."
    )
    late_minutes: NonNegative = Field(120.0, description="How long after a gate its result counts as late.")
    kept_days: Annotated[int, Field(ge=10)] = Field(
        400, description="How long series by step, events, alarms, commands and files are kept."
    )
    sample_days: Count = Field(35, description="How long single samples are kept.")
    points: Points = Field(default_factory=Points, description="The address, scale and sign of each signal.")

    @property
    def tcp_port(self) -> int:
        return self.port or {"modbus": 502, "iec104": 2404}[self.protocol]

    def read_points(self) -> dict[str, Point]:
        """What the plant reports."""
        points = self.points.given()
        if self.protocol == "modbus" and SETPOINT in points:
            points.setdefault(READBACK, points[SETPOINT])
        return {name: point for name, point in points.items() if name not in (SETPOINT, HEARTBEAT)}

    @model_validator(mode="after")
    def _points_fit(self) -> Self:
        points = self.points.given()
        for ways in (LEVELS, LOWER_LEVELS):
            if len(both := [name for name in ways if name in points]) > 1:
                raise ValueError(f"points.{both[0]} and points.{both[1]} are the same level; map one")
        if self.protocol == "modbus" and self.station > 255:
            raise ValueError(f"station is {self.station}, and a Modbus unit identifier is at most 255")
        taken: dict[tuple[object, int], str] = {}
        for name, point in points.items():
            if fault := self._fault(name, point):
                raise ValueError(f"points.{name}: {fault}")
            # In IEC 104, commands have addresses of their own.
            space = point.table if self.protocol == "modbus" else name in (SETPOINT, HEARTBEAT)
            for address in range(point.address, point.address + (point.width if self.protocol == "modbus" else 1)):
                if {other := taken.setdefault((space, address), name), name} not in ({name}, {SETPOINT, READBACK}):
                    raise ValueError(f"points.{other} and points.{name} share the address {address}")
        return self

    def _fault(self, name: str, point: Point) -> str | None:
        if point.type not in _TYPES[self.protocol]:
            return f"{self.protocol} has no type {point.type}; choose from {', '.join(_TYPES[self.protocol])}"
        if point.type in TWO_STATES and name not in (CONTROL_MODE, HEARTBEAT, "availability_percent"):
            return f"the type {point.type} has only two states, and this is a number"
        if self.protocol == "iec104":
            return "table is a key for Modbus" if point.table != "holding" else None
        if (point.type == "bit") != (point.table in ("coil", "discrete")):
            return "the type bit goes with the tables coil and discrete, and the other types with holding and input"
        if name in (SETPOINT, HEARTBEAT) and point.table in ("input", "discrete"):
            return f"it is written, and the table {point.table} can only be read"
        return "a Modbus address is at most 65535" if point.address + point.width > 2**16 else None
