"""The tab that sets kept runs side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

import streamlit as st

from hydrowind.dashboard.key_text import as_text, flattened, full_label, keys_by_name, value_text
from hydrowind.dashboard.markup import notice, table
from hydrowind.dashboard.periods import period_words
from hydrowind.dashboard.report_view import show_report
from hydrowind.dashboard.running import Upload
from hydrowind.dashboard.runs import MOST_RUNS, Run, kept_runs
from hydrowind.report.heading import module_of
from hydrowind.report.wording import number

SHOWN_AT_FIRST = 3
_OPTIONS = {
    "curves": "Curves",
    "efficiencies": "Efficiency models",
    "storage_only": "Farms left out",
    "dispatch": "Dispatched",
    "screen": "Strategies screened",
    "solver": "Solver",
    "gap": "Gap",
    "time_limit_seconds": "Time limit, seconds",
    "gate": "Gate",
}


def side_by_side_tab() -> None:
    runs = {run.label: run for run in kept_runs().all()}
    if not runs:
        notice(f"The last {MOST_RUNS} runs are kept here. Run a study, change something, and run it again.")
        return
    # Without a key, the choice starts again from the latest runs whenever there is a new one.
    chosen = st.multiselect("Runs", list(runs), list(runs)[-SHOWN_AT_FIRST:], select_all=False, wrap=True)
    if shown := [runs[label] for label in chosen]:
        table(["", *(f"Run {run.number}" for run in shown)], comparison_rows(shown))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = st.selectbox("Open a run", list(runs), index=None, placeholder="to see its report, or remove it")
        opened = runs.get(label or "")
        if opened:
            st.button("Remove", on_click=kept_runs().remove, args=(opened.number,))
    if opened:
        st.subheader(opened.study.question, anchor=False)
        show_report(opened, "kept")


def comparison_rows(runs: Sequence[Run]) -> Iterator[list[str]]:
    """A row of one cell is a heading. Each study's figures stand under its own."""
    yield from _rows([_basis(run) for run in runs])
    for study in dict.fromkeys(run.study for run in runs):
        own = [run for run in runs if run.study is study]
        yield [study.question]
        yield from _rows([_figures(run) | _changes(run, own[0]) if run in own else {} for run in runs])
    settings = [_settings(run) for run in runs]
    if differing := [row for row in _rows(settings, "not given") if len(set(row[1:])) > 1]:
        yield ["What differs"]
        yield from differing


def _rows(columns: Sequence[dict[str, str]], absent: str = "") -> Iterator[list[str]]:
    for label in dict.fromkeys(label for column in columns for label in column):
        yield [label, *(column.get(label, absent) for column in columns)]


def _basis(run: Run) -> dict[str, str]:
    result, period = run.result, run.summary.get("period")
    real = dict.fromkeys(source["source"] for source in result.inputs.values() if not source["synthetic"])
    synthetic = [f"SYNTHETIC: {', '.join(result.synthetic)}" if real else "SYNTHETIC"] * bool(result.synthetic)
    edges = period and {edge: period[edge][:16].replace("T", " ").removesuffix(" 00:00") for edge in ("start", "end")}
    return {
        "Study": run.study.title,
        "Case": run.case.name,
        "Period": period_words(edges or run.request.options),
        "Data": "; ".join([*real, *synthetic]),
        "Perfect foresight": "yes" if result.hindsight else "no",
    }


def _figures(run: Run) -> dict[str, str]:
    """The report's own headline figures."""
    return {figure.label: figure.value for figure in module_of(run.result).key_figures(run.result)}


def _changes(run: Run, first: Run) -> dict[str, str]:
    before, after = (run.study.amounts_eur(each.result) for each in (first, run))
    return {
        f"{label}, change from run {first.number}": f"{number(eur - base, 0, signed=True)} EUR"
        for label, eur in after.items()
        if run is not first and eur is not None and (base := before.get(label)) is not None
    }


def _settings(run: Run) -> dict[str, str]:
    """The case as it was run, and the options that are no part of it."""
    keys = {name: value for name, value in flattened(run.summary["case"]) if name not in ("name", "description")}
    options = {label: run.request.options.get(name) for name, label in _OPTIONS.items()}
    settings = {
        full_label(name): value_text(keys_by_name()[name], value)
        for name, value in keys.items()
        if value not in ([], {})
    }
    return settings | {label: text for label, value in options.items() if (text := _option_text(value))}


def _option_text(value: Any) -> str:
    if isinstance(value, Upload):
        return value.file_name
    if isinstance(value, bool):
        return "yes" * value
    return ", ".join(map(_option_text, value)) if isinstance(value, tuple) else as_text(value)
