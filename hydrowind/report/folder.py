"""Writes a result into a folder."""

import json
from pathlib import Path

import pandas as pd

from hydrowind.files import write_text
from hydrowind.studies.result import Result


def summary_json(result: Result) -> str:
    return json.dumps(result.summary(), indent=2, allow_nan=False)


def write_folder(result: Result, folder: Path) -> None:
    for name, frame in result.tables().items():
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.set_axis([stamp.isoformat(timespec="minutes") for stamp in frame.index]).rename_axis("time")
        write_text(folder / f"{name}.csv", frame.to_csv(lineterminator="\n"))
    write_text(folder / "summary.json", summary_json(result) + "\n")
