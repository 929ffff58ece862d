"""What the result of every study has."""

import hashlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from hydrowind import __version__
from hydrowind.case.loading import case_tables
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of
from hydrowind.data.inputs import Inputs
from hydrowind.ownership import SUMMARY
from hydrowind.plant.card import PlantCard, plant_card

RESULT_FORMAT_VERSION = 1
YEAR_HOURS = 8760
COMBINING = "combining"  # the last of the revenue steps of a backtest with farms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """What the result of every study has.

    At the prompt it shows only its answer. `print(result)` gives the terminal's summary, and a notebook shows the first
    screen of the report.

    Attributes
    ----------
    case : Case
        The case as it was run, with the options written in.
    inputs : dict
        For each series: its `source`, its `sha256`, whether it is `synthetic`, and how many `filled_steps` it has.
    hindsight : bool
        Whether the figures rest on perfect foresight.
    notes : tuple of str
        Whatever qualifies the figures.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.optimize("torrejon", start="2015-01-05", end="2015-01-07")
    >>> result.hindsight, result.synthetic, list(result.tables())
    (True, ['day_ahead_price'], ['schedule'])
    """

    # The module `hydrowind.report.<study>` shows it. That is imported only when asked for, so studies run without it.
    study: ClassVar[str]

    case: Case
    inputs: dict[str, dict[str, Any]]
    hindsight: bool
    notes: tuple[str, ...] = ()
    more_paths_read: tuple[Path, ...] = ()  # beside those of the case and of `inputs`

    @property
    def synthetic(self) -> list[str]:
        """The names of the series that are synthetic, and not real data."""
        return [name for name, source in self.inputs.items() if source["synthetic"]]

    @cached_property
    def plant(self) -> PlantCard:
        """What was modelled, with warnings of what is probably a mistake in the case."""
        return plant_card(self.case, self.inputs)

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The study's own part of `summary`."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The DataFrames that `save` writes, by file name without its ending."""

    def summary(self) -> dict[str, Any]:
        """Every figure as plain data: what `--json` prints and `summary.json` holds."""
        return {
            "format_version": RESULT_FORMAT_VERSION,
            "hydrowind_version": __version__,
            "study": self.study,
            "hindsight": self.hindsight,
            "plant": self.plant.summary(),
            **self._figures(),
            "inputs": self.inputs,
            "notes": list(dict.fromkeys([*self.notes, *self.plant.warnings])),
            "case": case_tables(self.case),
        }

    def paths_read(self) -> list[Path]:
        """The files and folders that the result was made from, which `save` never replaces."""
        sources = [re.sub(r"( \(\d+ files\))?(, zone .*)?$", "", one["source"]) for one in self.inputs.values()]
        names = [name for source in sources for name in (source, *source.split(", "))]
        found = [Path(name) for name in names if os.path.exists(name)]  # noqa: PTH110  # this takes any text
        return [*found, *_files_named(case_tables(self.case)), *self.more_paths_read]

    def save(self, folder: str | Path, excel: bool = False, *, force: bool = False) -> None:
        """Write `summary.json`, the tables and `report.html` into a folder: all of them, or none.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. The files that an earlier run wrote there are replaced.
        excel : bool, default False
            Also write `results.xlsx`.
        force : bool, default False
            Also replace files that hydrowind did not write, or that were edited since. An input is never replaced.
        """
        from hydrowind.report.folder import write_folder

        write_folder(self, Path(folder), excel=excel, force=force)

    def plot(self, chart: str | None = None) -> Any:
        """Draw a chart of the report.

        Parameters
        ----------
        chart : str, optional
            Words of its title, such as `"gain by month"`. By default, the charts over time.

        Returns
        -------
        plotly.graph_objects.Figure
            The chart, to show or to change.
        """
        from hydrowind.report.page import plotly_figure

        return plotly_figure(self, chart)

    def _repr_html_(self) -> str:
        from hydrowind.report.page import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        from hydrowind.report.terminal import in_brief

        return in_brief(self)

    def __str__(self) -> str:
        from hydrowind.report.terminal import as_text

        return as_text(self)


def _files_named(value: object, key: str = "") -> Iterator[Path]:
    """The files that a case's keys name, such as curves and other studies' summaries."""
    if isinstance(value, dict | list):
        for name, entry in value.items() if isinstance(value, dict) else ((key, entry) for entry in value):
            yield from _files_named(entry, name)
    elif isinstance(value, str):
        for name in (value, f"{value}/{SUMMARY}") if key.endswith("_summary") else (value,):
            if os.path.isfile(name):  # noqa: PTH113  # this takes any text
                yield Path(name)


def sources_of(inputs: Inputs) -> dict[str, dict[str, Any]]:
    """A series that came from no file, such as a DataFrame's, gets the checksum of the values used.

    A farm's output and an inflow also get their energy and peak, for the plant card.
    """
    sources = {name: asdict(source) for name, source in inputs.sources.items()}
    for name, source in sources.items():
        if source["sha256"] is None and not source["synthetic"] and name in inputs.frame:
            source["sha256"] = hashlib.sha256(inputs.frame[name].to_numpy(dtype="<f8").tobytes()).hexdigest()
        if name.endswith(("_actual_mw", "_inflow_mw")) and name in inputs.frame:
            output_mw, hours = inputs.frame[name], inputs.step_hours
            source |= {
                "energy_mwh": float(output_mw.sum() * hours),
                "peak_mw": float(output_mw.max()),
                "hours": len(output_mw) * hours,
            }
    return sources


def per_mw_year(case: Case, amount_eur: float | None, hours: float) -> float | None:
    """An amount that was earned in so many hours, for each MW of the storage's rated power and each year."""
    mw_years = size_of(case).power_mw * hours / YEAR_HOURS
    return None if amount_eur is None or not mw_years else amount_eur / mw_years


def period_of(time: pd.Index, step_hours: float) -> dict[str, Any]:
    """The `period` of a summary. The end is not included."""
    start, end = time[0], time[-1] + pd.Timedelta(hours=step_hours)
    return {
        "start": start.isoformat(timespec="minutes"),
        "end": end.isoformat(timespec="minutes"),
        "steps": len(time),
        "step_hours": step_hours,
    }
