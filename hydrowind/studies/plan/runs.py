"""A folder of runs. Each is written aside, and becomes the latest in one step, so readers never see two mixed.

runs/<name>/    one run: its files, and inputs/ for a replay
latest          a link to the newest run
bids.csv, ...   links through `latest`, which therefore all change at once
"""

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from hydrowind.errors import HydrowindError, InputError
from hydrowind.files import replacing

RUNS, LATEST, LOCK, SUMMARY = "runs", "latest", ".lock", "summary.json"
LOCK_SECONDS = 60.0
_UNFINISHED = ".unfinished-"


def publish(folder: Path, name: str, began: datetime, files: Mapping[str, bytes], kept_runs: int | None) -> None:
    """Keep a run's files, and make them the folder's own unless a run that began later has done so."""
    try:
        (folder / RUNS).mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            shown = [file for file in files if "/" not in file]
            if taken := [file for file in shown if (folder / file).is_dir()]:
                raise IsADirectoryError(f"{taken[0]} is a folder")
            run = _store(folder / RUNS, name, files)
            if (last := _began(folder)) is not None and began < last <= datetime.now().astimezone():
                raise HydrowindError(
                    f"A run that began later has already written to {folder}, and its files stay the latest. "
                    f"This run is kept in {run}."
                )
            _make_latest(folder, run, shown)
            _drop_oldest(run, kept_runs)
    except OSError as error:
        raise InputError(f"Cannot write the plan into {folder}: {error.strerror or error}.") from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, so a crashed run blocks no later one."""
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / LOCK, timeout=LOCK_SECONDS):
            yield
    except Timeout:
        raise HydrowindError(
            f"Another run has been writing to {folder} for over {LOCK_SECONDS:g} s. This one wrote nothing."
        ) from None


def _store(runs: Path, name: str, files: Mapping[str, bytes]) -> Path:
    for left_by_a_crash in runs.glob(f"{_UNFINISHED}*"):
        shutil.rmtree(left_by_a_crash, ignore_errors=True)
    scratch, run = runs / f"{_UNFINISHED}{name}", runs / name
    if run.exists():
        run = runs / f"{name}-{secrets.token_hex(2)}"
    try:
        for file, content in files.items():
            with replacing(scratch / file) as path:
                path.write_bytes(content)
        return scratch.rename(run)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _began(folder: Path) -> datetime | None:
    """When the run began whose summary a folder holds."""
    try:
        return datetime.fromisoformat(json.loads((folder / SUMMARY).read_bytes())["run"]["began"]).astimezone()
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _make_latest(folder: Path, run: Path, shown: list[str]) -> None:
    if (folder / LATEST).is_dir() and not (folder / LATEST).is_symlink():  # as a copy of the folder leaves it
        (folder / LATEST).rename(folder / RUNS / f"{LATEST}-{secrets.token_hex(2)}")
    try:
        _link(folder / LATEST, Path(RUNS, run.name), is_folder=True)
    except (OSError, NotImplementedError):
        if (folder / LATEST).is_symlink():
            raise
        # Where links are not allowed, each file is still whole, and the summary, which names the run, comes last.
        for file in sorted(shown, key=SUMMARY.__eq__):
            with replacing(folder / file) as path:
                shutil.copyfile(run / file, path)
        return
    for file in shown:
        _link(folder / file, Path(LATEST, file))
    for path in folder.iterdir():
        if path.name not in shown and path.is_symlink() and path.readlink() == Path(LATEST, path.name):
            path.unlink()


def _link(path: Path, target: Path, is_folder: bool = False) -> None:
    if path.is_symlink() and path.readlink() == target:
        return
    scratch = path.with_name(f"{_UNFINISHED}{path.name}")
    scratch.unlink(missing_ok=True)
    scratch.symlink_to(target, target_is_directory=is_folder)
    if is_folder and os.name == "nt":  # Windows replaces no link to a folder in one step
        path.unlink(missing_ok=True)
    scratch.replace(path)


def _drop_oldest(latest: Path, kept_runs: int | None) -> None:
    if kept_runs is not None:
        others = [(began, run) for run in latest.parent.iterdir() if run != latest and (began := _began(run))]
        for _, run in sorted(others, reverse=True)[kept_runs - 1 :]:
            shutil.rmtree(run, ignore_errors=True)
