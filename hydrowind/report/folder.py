"""Writes a result into a folder: all of its files, or none.

Everything is first written aside. Only then do the last run's files move out and the new ones in, and a failure on
the way puts the old ones back. A hidden list of what was written tells the next run which files are its to remove.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

from hydrowind.errors import InputError
from hydrowind.studies.result import Result

LIST_NAME, LIST_FORMAT_VERSION = ".hydrowind-files.json", 1
SUMMARY_NAME, REPORT_NAME, WORKBOOK_NAME = "summary.json", "report.html", "results.xlsx"
LOCK_SECONDS = 60
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def summary_json(result: Result) -> str:
    return json.dumps(result.summary(), indent=2, allow_nan=False)


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe stands before it."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def table_csv(frame: pd.DataFrame) -> str:
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis(str(frame.index.name or "time"))
    frame = frame.reset_index(allow_duplicates=True)
    for at, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, at]
        if dtype.kind == "M":
            frame.isetitem(at, column.map(lambda stamp: stamp.isoformat(timespec="minutes"), "ignore").to_numpy())
        elif dtype.kind == "O":
            frame.isetitem(at, pd.array([_inert(cell) for cell in column], dtype=object))
    return frame.rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def result_files(result: Result, excel: bool = False, command: str | None = None) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file of a result. The summary comes last."""
    from hydrowind.report.page import report_html

    for name, frame in result.tables().items():
        yield f"{name}.csv", table_csv(frame).encode(errors="replace")
    yield REPORT_NAME, report_html(result, command).encode(errors="replace")
    if excel:
        from hydrowind.report.workbook import workbook_bytes

        yield WORKBOOK_NAME, workbook_bytes(result)
    yield SUMMARY_NAME, f"{summary_json(result)}\n".encode()


def write_folder(result: Result, folder: Path, excel: bool = False, command: str | None = None) -> None:
    contents = dict(result_files(result, excel, command))
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    listing = json.dumps({"format_version": LIST_FORMAT_VERSION, "sha256": checksums}, indent=2)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _lock_of(folder):
            _replace_files(folder, {LIST_NAME: listing.encode(), **contents})
    except OSError as error:
        raise InputError(
            f"Cannot write the results into {folder}: {error.strerror or error}. What it held is unchanged."
        ) from error


def _lock_of(folder: Path) -> AbstractContextManager[Any]:
    """Two runs that end together take turns. The lock is kept apart, to leave nothing in the user's folder."""
    from filelock import FileLock

    key = hashlib.sha256(os.fsencode(f"{os.path.expanduser('~')} {folder.resolve()}")).hexdigest()[:16]  # noqa: PTH111
    return FileLock(Path(tempfile.gettempdir()) / f"hydrowind-{key}.lock", timeout=LOCK_SECONDS)


def _last_run(folder: Path) -> list[str]:
    """The files that the last run wrote here. One that was edited since is the user's."""
    try:
        listing = json.loads((folder / LIST_NAME).read_bytes())
        version, checksums = int(listing["format_version"]), dict(listing.get("sha256", {}))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []
    if version > LIST_FORMAT_VERSION:
        raise InputError(
            f"{folder} was written by a newer hydrowind (format_version {version}; this one reads up to "
            f"{LIST_FORMAT_VERSION}). Upgrade it, or choose another folder."
        )
    return [
        path.name
        for path in folder.iterdir()
        if path.name in checksums
        and path.is_file()
        and hashlib.sha256(path.read_bytes()).hexdigest() == checksums[path.name]
    ]


def _replace_files(folder: Path, contents: dict[str, bytes]) -> None:
    if taken := [name for name in contents if (folder / name).is_dir()]:
        raise IsADirectoryError(f"{taken[0]} is a folder")
    scratch = Path(tempfile.mkdtemp(prefix=".hydrowind-", dir=folder))
    moves: list[tuple[Path, Path]] = []
    try:
        for name, content in contents.items():
            with (scratch / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        # The summary leaves first and arrives last, so a folder that has one is whole, even after a power cut.
        old = [name for name in dict.fromkeys([*reversed(contents), *_last_run(folder)]) if (folder / name).exists()]
        planned = [(folder / name, scratch / f"old-{name}") for name in old]
        for source, target in planned + [(scratch / name, folder / name) for name in contents]:
            moves.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    shutil.rmtree(scratch, ignore_errors=True)
