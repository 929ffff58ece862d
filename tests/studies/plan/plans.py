"""Small runs of `plan` for tests. The delivery day is 15 October 2025 unless a test says otherwise."""

import numpy as np
import pandas as pd

import hydrowind

ZONE, DAY = "Europe/Madrid", "2025-10-15"


def moment(clock, days=0, day=DAY):
    return (pd.Timestamp(f"{day} {clock}") + pd.Timedelta(days=days)).tz_localize(ZONE)


def forecast(prices, start=DAY, minutes=60, **columns):
    time = pd.date_range(start, periods=len(prices), freq=f"{minutes}min", tz=ZONE, name="time")
    return pd.DataFrame({"day_ahead_price_forecast": prices, **columns}, index=time, dtype=float)


def day_prices(usual=50.0, **by_hour):
    """24 prices, as in `day_prices(h3=10, h20=90)`."""
    return [by_hour.get(f"h{hour}", usual) for hour in range(24)]


def reading(at, level_mwh, **signals):
    return pd.DataFrame({"time": [at], "level_mwh": level_mwh, **signals})


def rows(column, *spans, day=DAY):
    """A table from ("10:00", "11:30", value) triples."""
    starts, ends, values = zip(*spans, strict=True)
    times = {name: [moment(clock, day=day) for clock in clocks] for name, clocks in (("time", starts), ("end", ends))}
    return pd.DataFrame({**times, column: values})


def planned(case, series, level_mwh=0.0, at=None, **more):
    """By default at 11:30 on the day before the series begins, for the day-ahead gate."""
    at = at or moment("11:30", -1, series.index[0].date())
    return hydrowind.plan(case, series, **{"at": at, "telemetry": reading(at, level_mwh), **more})


def all_cleared(result, farms=False):
    """The positions if every bid of a day-ahead run is accepted in full, from the bids alone."""
    time, bids = result.schedule.index[result.schedule["in_gate"]], result.bids

    def total(chosen):
        return bids["power_mw"][chosen].groupby("time").sum().reindex(time, fill_value=0.0)

    positions = pd.DataFrame({"position_mw": total(bids["unit"] != "farm")})
    positions["end"] = time + pd.Timedelta(hours=result.step_hours)
    return positions.assign(farm_position_mw=total(bids["unit"] == "farm")) if farms else positions


def held_mw(result, time):
    """The setpoint in force in each step."""
    return result.setpoints["power_mw"].reindex(time, method="ffill").to_numpy()


def on_steps(values, step):
    return np.allclose(np.round(np.asarray(values) / step) * step, values, atol=1e-7)
