"""Linked time charts: as data for the page's script, and as one Plotly figure for notebooks.

Plotly's date axes know no time zone, so steps are placed by the local clock. When the clock goes back, the two
hours of the same name share that hour's width, one after the other, and each keeps its own label.
"""

from base64 import b64encode
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.report.blocks import PALETTE, Panel, Timeline
from hydrowind.report.charts import as_text, axis, base_layout

PANEL_HEIGHT = 230


def drawn_panels(timeline: Timeline) -> list[Panel]:
    """The panels that have something to show, with a colour for each line."""
    panels = []
    for panel in timeline.panels:
        lines = [
            replace(line, values=values, colour=line.colour or PALETTE[at % len(PALETTE)])
            for at, line in enumerate(panel.lines)
            if np.isfinite(values := np.asarray(line.values, dtype=float)).any()
        ]
        if lines:
            panels.append(replace(panel, lines=lines))
    return panels


def clock_edges_ms(time: pd.Index, step_hours: float) -> tuple[Floats, dict[int, str]]:
    """Where the N + 1 edges of the steps lie on the axis, always rising; and labels for the repeated steps."""
    starts = pd.DatetimeIndex(time)
    edges = starts.append(starts[-1:] + pd.Timedelta(hours=step_hours))
    clock = edges.tz_localize(None)
    places = clock.as_unit("ms").to_numpy().astype(float)
    early, late = (
        clock.tz_localize(edges.tz, ambiguous=np.full(len(clock), summer)).as_unit("ms") for summer in (True, False)
    )
    labels = {}
    for at in np.flatnonzero(early != late).tolist():
        shift = abs(late[at] - early[at])
        begin = clock[at].floor(shift)
        elapsed = clock[at] - begin + (edges[at] - min(early[at], late[at]))
        places[at] = (begin + elapsed / 2).timestamp() * 1000
        labels[at] = edges[at].isoformat(sep=" ", timespec="minutes")
    return places, labels


def _packed(values: Any, dtype: str) -> str:
    return b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()


def timeline_data(timeline: Timeline) -> dict[str, Any]:
    """What assets/page.js draws. Single precision halves the file and is ample for a chart."""
    edges_ms, labels = clock_edges_ms(timeline.time, timeline.step_hours)
    panels = [
        {
            "unit": panel.unit,
            "right_unit": panel.right_unit,
            "lines": [{**vars(line), "values": _packed(line.values, "<f4")} for line in panel.lines],
        }
        for panel in drawn_panels(timeline)
    ]
    return {
        "edges": _packed(edges_ms, "<f8"),
        "labels": {str(at): label for at, label in labels.items()},
        "panels": as_text(panels),
        "layout": {"height": PANEL_HEIGHT, "template": {"layout": base_layout()}},
    }


def timeline_figure(timeline: Timeline) -> dict[str, Any]:
    """The panels stacked over one time axis, with every step."""
    edges_ms, panels = clock_edges_ms(timeline.time, timeline.step_hours)[0], drawn_panels(timeline)
    layout: dict[str, Any] = {"height": (PANEL_HEIGHT + 30) * len(panels) + 60, "hovermode": "x unified"}
    data, share = [], 1 / len(panels)
    for at, panel in enumerate(panels):
        left, right, top = 2 * at + 1, 2 * at + 2, 1 - (at + 0.2) * share
        legend = f"legend{at + 1}" if at else "legend"
        names = {False: f"y{left}" if at else "y", True: f"y{right}"}
        layout[f"yaxis{left}" if at else "yaxis"] = axis(panel.unit, domain=[max(1 - (at + 0.96) * share, 0), top])
        layout[f"yaxis{right}"] = axis(panel.right_unit, overlaying=names[False], side="right", showgrid=False)
        layout[legend] = {"title": {"text": panel.title}, "orientation": "h", "x": 0, "y": top, "yanchor": "bottom"}
        layout["xaxis"] = {"type": "date", "anchor": names[False]}
        for line in panel.lines:
            level, values = line.kind == "level", np.asarray(line.values)
            data.append(
                {
                    "type": "scatter",
                    "mode": "lines",
                    "name": line.name,
                    "x": edges_ms[1:] if level else edges_ms,
                    "y": values if level else np.append(values, values[-1]),
                    "yaxis": names[line.right],
                    "legend": legend,
                    "fill": "tozeroy" if line.kind == "area" else "none",
                    "line": {"color": line.colour, "width": 1, "shape": "linear" if level else "hv"},
                }
            )
    return {"data": as_text(data), "layout": as_text(layout) | {"template": {"layout": base_layout()}}}
