"""Where setpoints go. A live link only has to be a `SetpointSink`; `SetpointFile` is the one that writes a table."""

from pathlib import Path
from typing import Protocol

import pandas as pd

from hydrowind.files import write_text


class SetpointSink(Protocol):
    def send(self, setpoints: pd.DataFrame) -> None:
        """Replace the plant's programme from the first row on.

        Each `power_mw`, export positive, holds from the time of its row until the next. The last is zero.
        """


class SetpointFile:
    """A CSV file that is replaced whole, as for a folder that the plant's control system watches."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    def send(self, setpoints: pd.DataFrame) -> None:
        rows = zip(pd.DatetimeIndex(setpoints.index), setpoints["power_mw"], strict=True)
        lines = ["time,power_mw", *(f"{time.isoformat(timespec='minutes')},{power_mw}" for time, power_mw in rows)]
        write_text(self.path, "\n".join(lines) + "\n")
