"""python -m benchmarks.fuzz_readers: damage sound files at random, and read them.

A reader may return series or raise InputError. Anything else, a library's warning, or a read that runs on is a fault,
whose input is saved. The exit status is 1 if there is one. It needs the timers of Linux or macOS.
"""

import io
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path

import click
import pandas as pd
from openpyxl import Workbook
from openpyxl.comments import Comment

from hydrowind import HydrowindWarning, InputError, read_series
from hydrowind.case.plan import Units
from hydrowind.clock import zone_named
from hydrowind.data.operations.entries import read_targets
from hydrowind.data.operations.limits import read_limits
from hydrowind.data.operations.positions import read_positions
from hydrowind.data.operations.telemetry import TelemetryFile
from hydrowind.data.operations.timed import Clock
from hydrowind.data.paths import files_in
from hydrowind.plant.curves.reading import load_curve
from hydrowind.plant.head_table import read_flow_table
from tests.data import layouts, samples
from tests.data.operations.samples import pdbf, ree_message

Reader = Callable[[Path], object]

LONGEST_READ_SECONDS = 3.0  # the largest sound file here takes a twentieth of that
ROOT = Path(__file__).parent.parent
WORDS = """
0 -1 1e999 1e308 1e-320 nan inf 99999999999999999999 1.234 1,234 2A 2B 24:00 25 999 H25Q4 00-01 Total Media
1949-12-31 2151-01-01 9999-12-31 0001-01-01 31/02/2024 2025-03-30 2025-10-26 +14:00 UTC+15 Europe/ CET
kW kWh €/MWh m3/s WTG01 Fecha Hora Día time zone unit tz values null true [] {} PT0M PT99999999H
Unidad: Huso: Nota Fecha: Enero lun Q1 1h 1ª % x1000 Missing -9999
"""
TOKENS = (*WORDS.split(), "", "# ", *' \n\t;,"#*(<&\\\x00²٣\u2212İ')


def sound_files() -> list[tuple[bytes, Reader]]:
    hours = pd.date_range("2025-10-26", periods=25, freq="h", tz=samples.MADRID)
    series = [
        samples.tidy(day_ahead_price=[1.5, 2, 3], wind_actual_mw=[1, 2, 3]),
        samples.omie("2025-10-26", range(25)),
        samples.omie("2025-01-13", range(4), "MARGINALPIBC"),
        samples.omie_report("13/01/2025", ["1,5"] * 24),
        samples.esios(600, "Precio mercado SPOT Diario", hours[:4], range(4)),
        samples.esios(634, "Precio reserva de regulación secundaria a bajar", hours[:4], range(4)),
        '{"included": [{"id": "600", "attributes": {"title": "Precio", "values": '
        '[{"value": 1, "datetime": "2025-01-13T00:00:00.000+01:00"}]}}]}',
        samples.nord_pool(hours[:3], range(3)).replace("FI", "ES"),
        samples.entsoe("A44", samples.time_series({1: 5, 3: 6}, 4)),
        samples.entsoe("A85", samples.time_series({1: 5, 2: 6}, 2, curve="A01", category="A04")),
        samples.entsoe("A69", *(samples.time_series({1: 5}, 2, about=samples.technology(b)) for b in ("B18", "B19"))),
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|ES\n13.01.2025 00:00 - 13.01.2025 01:00,5,EUR\n",
        "id;name;geoid;geoname;value;datetime\n600;SPOT;3;España;5.5;2025-01-13T00:00:00+01:00\n",
        "HourUTC;HourDK;PriceArea;SpotPriceEUR\n2025-01-13 00:00;2025-01-13 01:00;DK1;5,5\n",
        "Datum;Uhrzeit;Belgien[€/MWh]\n13.01.2025;00:00;5,5\n13.01.2025;01:00;6,5\n",
        "Units: €/MW\nDate;Hour;Portugal;Spain\n2025-01-13;1;4;5\n2025-01-13;2;4;5\n",
        "Fecha:;13/01/2025;;Unidad:;kW\nHora;Wind output\n1;5\n2;6\nNota;Horas en UTC\n",
        "Sin datos: -9999\nFecha;2025-01-13 00:00;2025-01-13 01:00;2025-01-13 02:00\nPrecio;1;2;-9999\n",
        "Fecha: 27/10/2024\nHora;Verano;Precio\n1;1;5 €/MWh\n2;0;6 €/MWh\nFecha: 28/10/2024\n1;0;5 €/MWh\n",
        annotated_workbook(),
        "<table><tr><th>time<th colspan=2>price<tr><td>2025-01-13 00:00<td>5</table>",
        samples.zipped({"a.csv": samples.tidy(price=[1, 2]), "b.1": samples.omie("2025-01-14", range(24))}),
        *(path.read_bytes() for path in sorted((ROOT / "tests/data/sheets").iterdir()) if path.stat().st_size < 7000),
    ]
    found: list[tuple[str | bytes, Reader]] = [(content, read_series) for content in series]
    for file in filter(lambda file: len(file.content) < 6000, map(layouts.written, range(60))):
        options = {key: value for answer in file.left_unsaid.values() for key, value in answer.items()}
        found.append((file.content, partial(read_series, **options)))
    found += [
        *plan_files(),
        ("flow_fraction,efficiency\n0.3,0.8\n0.7,0.92\n1,0.9\n", lambda path: load_curve(str(path))),
        ("head,10,20\n50,25,48\n60,21,40\n", read_flow_table),
        ("head_m,power_mw,flow_m3s\n50,10,25\n50,20,48\n60,10,21\n60,20,40\n", read_flow_table),
    ]
    return [(content if isinstance(content, bytes) else content.encode(), read) for content, read in found]


def annotated_workbook() -> bytes:
    book, stream = Workbook(), io.BytesIO()
    for row in (["time", "Wind output"], ["2025-01-13 00:00", 5], ["2025-01-13 01:00", 6]):
        book.active.append(row)
    book.active["A1"].comment, book.active["B2"].number_format = Comment("In UTC", ""), '0 "kW"'
    book.save(stream)
    return stream.getvalue()


def plan_files() -> list[tuple[str, Reader]]:
    clock, units = Clock(zone_named(samples.MADRID)), Units(sale="V", purchase="C", farm="W", site="UP")
    noon, span = pd.Timestamp("2025-10-14T12:00", tz=samples.MADRID), "2025-10-14 12:00,2025-10-14 13:00"

    def positions(path: Path) -> object:
        return read_positions(list(files_in(path)), units, clock, 900, [])

    def limits(path: Path) -> object:
        return read_limits(list(files_in(path)), units, clock, 900, [])

    return [
        (pdbf("2025-10-14", (1, "V", 5), (2, "C", -5), (96, "W", 1)), positions),
        (f"time,end,position_mw\n{span},5\n", positions),
        (ree_message(("UP", None, "2025-10-14T10:00Z/2025-10-14T11:00Z", 5)), limits),
        (f"time,end,export_limit_mw\n{span},5\n", limits),
        ("time,min_level_mwh\n2025-10-14 13:00,5\n", lambda path: read_targets(next(files_in(path)), clock, 900, [])),
        (
            "time,soc_percent,availability,level_quality\n2025-10-14 11:55,40,1,good\n",
            lambda path: TelemetryFile(path).read(noon, timedelta(minutes=30)),
        ),
    ]


def damaged(content: bytes, rng: random.Random) -> bytes:
    """Workbooks and zips are mostly damaged inside, since their checksums would refuse anything else."""
    if content.startswith(b"PK") and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if re.search(r"sheet\d|Strings|^\w+\.\w+$", name)])
        return samples.zipped(members | {name: damaged(members[name], rng)})
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([rb"(\n)", rb"([;,\t|\n<>\"])", rb"(\W)"]), content)
        at, other = (rng.randrange(min(len(parts), rng.choice([12, 60, 10**6]))) for _ in "12")
        token = rng.choice(TOKENS).encode()
        match rng.randrange(8):
            case 0 | 1:
                parts[at] = token
            case 2:
                parts.insert(at, token)
            case 3:
                del parts[at : at + rng.choice([1, 2, 10])]
            case 4:
                parts[at], parts[other] = parts[other], parts[at]
            case 5:
                del parts[at:]
            case 6:
                piece = rng.choice([token, b"".join(parts[at : at + 2])])
                parts.insert(at, piece * min(rng.choice([2, 30, 20_000]), 60_000 // (len(piece) + 1)))
            case 7:
                parts[at] = rng.randbytes(rng.randint(1, 3))
        content = b"".join(parts)
    return content


class RanOnError(BaseException):
    """Not an Exception, which a reader may catch."""


def _stop(*_: object) -> None:
    raise RanOnError


def fault_of(read: Reader, path: Path) -> str | None:
    """What went wrong, and at which line of ours."""
    signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_READ_SECONDS)
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", HydrowindWarning)
            read(path)
    except InputError:
        pass
    except (Exception, RanOnError) as error:
        ours = [
            frame for frame in traceback.extract_tb(error.__traceback__) if "hydrowind" in Path(frame.filename).parts
        ]
        return f"{type(error).__name__} in {Path(ours[-1].filename).name}, line {ours[-1].lineno}"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


@click.command()
@click.option("--seconds", default=60.0, show_default=True, help="Of processor time.")
@click.option("--seed", default=0, show_default=True)
def main(seconds: float, seed: int) -> None:
    signal.signal(signal.SIGVTALRM, _stop)
    rng, files, folder = random.Random(seed), sound_files(), Path(tempfile.mkdtemp(prefix="fuzz-"))
    faults: set[str] = set()
    count, end = 0, time.process_time() + seconds
    while time.process_time() < end:
        content, read = rng.choice(files)
        (path := folder / "file.csv").write_bytes(damaged(content, rng))
        count += 1
        if (fault := fault_of(read, path)) and fault not in faults:
            faults.add(fault)
            print(f"{fault}: {path.rename(folder / f'{count}.csv')}", flush=True)
    print(f"{count:,} files were read, with {len(faults)} kinds of fault.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
