"""Runs `plan` before each gate of the calendar, and sees its bids out."""

import math
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from hydrowind.case.trade import DAY_AHEAD
from hydrowind.clock import DAY, Period
from hydrowind.errors import HydrowindError, InputError, suggestion
from hydrowind.live.book import Book, Record, State, name_of, stairs_of
from hydrowind.live.clock import Clock
from hydrowind.live.entries import ACCEPTED, NEW, REFUSED, REPLACED, Entry, Mode, latest_entry
from hydrowind.live.folder import Folder
from hydrowind.live.historian import Historian, NotWrittenError
from hydrowind.live.inbox import Inbox
from hydrowind.live.journal import Alarm, Journal, cause_of
from hydrowind.live.outbox import Outbox
from hydrowind.live.programme import Programme
from hydrowind.live.signals import Telemetry
from hydrowind.live.terms import Terms
from hydrowind.market.gates import Gate
from hydrowind.report.folder import table_csv
from hydrowind.studies.plan import Plan, plan
from hydrowind.studies.plan.bid_table import FARM

RETRIES = 3
_NO_DIGITS = str.maketrans("", "", "0123456789")
_CAUGHT_UP_SECONDS = 2 * DAY  # gates that closed longer before a restart are not listed one by one


class _Made(NamedTuple):
    plan: Plan
    not_kept: str | None  # why the run could not be saved


@dataclass(eq=False)
class _Turn:
    """A market's next gate."""

    gate: Gate
    due: float
    tries: int = 0
    trouble: str = "hydrowind was not running"
    is_waiting: bool = False  # for something other than its time
    declined: Mode | None = None  # the mode in which it is not bid


@dataclass(frozen=True, eq=False)
class _Job:
    future: "Future[_Made]"
    turn: _Turn
    basis: tuple[object, ...]  # what it was made on. If that changes meanwhile, it is made again.
    checks: Entry | None = None  # an entry that it only tries


@dataclass(frozen=True, eq=False)
class Parts:
    """What the scheduler works with."""

    terms: Terms
    folder: Folder
    clock: Clock
    historian: Historian
    journal: Journal
    book: Book
    inbox: Inbox
    programme: Programme


class Scheduler:
    def __init__(self, parts: Parts, last_alive: float | None, delivering: Period) -> None:
        """Gates whose last step lies outside `delivering` are passed over."""
        self._parts, self._terms, self._journal, self._book = parts, parts.terms, parts.journal, parts.book
        self._outbox = Outbox(parts.folder, parts.clock, parts.historian, parts.journal, parts.book)
        self._delivering, self._lead_seconds = delivering, 60 * self._terms.live.lead_minutes
        self._job: _Job | None = None
        self._revision, self._notes = 0, set[str]()
        markets, now = self._terms.live.markets, parts.clock.now()
        for market in set(markets or ()) - set(self._terms.markets):
            raise InputError(f"live.markets: the calendar has no '{market}'. {suggestion(market, self._terms.markets)}")
        since = now if last_alive is None else min(max(last_alive, now - _CAUGHT_UP_SECONDS), now)
        turns = (
            self._turn(market, since) for market in dict.fromkeys(self._terms.markets if markets is None else markets)
        )
        self._turns = [turn for turn in turns if turn]
        with suppress(NotWrittenError):  # before any result is read, the book must know what the last run handed over
            self._outbox.hand_over()

    def _turn(self, market: str, after: float) -> _Turn | None:
        gate = self._terms.gate_after(after, market)
        return _Turn(gate, gate.closes.timestamp() - self._lead_seconds) if gate else None

    def _is_open(self, turn: _Turn) -> bool:
        gate, period = turn.gate, self._delivering
        wanted = (period.start or 0) < gate.end.timestamp() <= (period.end or math.inf)
        return wanted and name_of(gate) not in self._book.records

    def _in_order(self) -> list[_Turn]:
        return sorted(filter(self._is_open, self._turns), key=lambda one: (one.gate.closes, one.gate.round is not None))

    @property
    def next_gate(self) -> Gate | None:
        return next((turn.gate for turn in self._in_order()), None)

    def next_due(self, now: float) -> float:
        if self._job is not None and self._job.future.done():
            return now
        moments = (moment for turn in self._turns for moment in (turn.due, turn.gate.closes.timestamp()))
        return min((moment for moment in moments if moment > now), default=math.inf)

    def wants_a_reading(self, now: float) -> bool:
        """Whether a plan may begin in this pass. Availability can arrive before the values that follow from it."""
        return self._job is None and any(turn.due <= now and not turn.is_waiting for turn in self._in_order())

    def work(self, now: float, mode: Mode, telemetry: Telemetry | str) -> None:
        """`telemetry` is the plant's state, or why there is none."""
        try:
            self._collect(now, mode)
            if self._outbox.hand_over():
                self._journal.alarm(Alarm.MISSED_GATE, None)
        finally:
            self._close_gates(now)
        if self._revision != self._parts.inbox.revision:  # a new file may be what a failed plan lacked
            self._revision = self._parts.inbox.revision
            for turn in self._turns:
                turn.due, turn.tries = turn.gate.closes.timestamp() - self._lead_seconds, 0
        if self._job is None and (new := latest_entry(self._parts.historian, NEW)):
            self._check_entry(now, mode, new, telemetry)
        for turn in self._in_order():
            if self._job is None and turn.due <= now:
                self._begin(now, mode, turn, telemetry)

    def _close_gates(self, now: float) -> None:
        while closed := [turn for turn in self._turns if turn.gate.closes.timestamp() <= now]:
            turn = min(closed, key=lambda one: one.gate.closes)
            self._close(now, turn)
            following = self._turn(turn.gate.market, turn.gate.closes.timestamp())
            self._turns = [one for one in (*self._turns, following) if one is not None and one is not turn]

    def _close(self, now: float, turn: _Turn) -> None:
        record = self._book.records.get(name_of(turn.gate))
        if self._is_open(turn) and turn.declined:
            self._book.put(record := Record.of(turn.gate, State.NO_BIDS, now))
            self._journal.event("gate", f"No bids at {self._book.title(record)}: the mode is {turn.declined}.")
        elif self._is_open(turn) or (record is not None and record.state == State.STAGED):
            self._book.put(record := Record.of(turn.gate, State.MISSED, now))
            text = f"Nothing was bid at {self._book.title(record)}: {turn.trouble.removesuffix('.')}."
            if Alarm.MISSED_GATE in self._journal.standing:
                self._journal.event("gate", text)
            self._journal.alarm(Alarm.MISSED_GATE, text)
        if self._job is not None and self._job.turn is turn:
            self._job = None

    def _basis(self, mode: Mode) -> tuple[object, ...]:
        return self._parts.inbox.revision, mode, latest_entry(self._parts.historian, ACCEPTED)

    def _begin(self, now: float, mode: Mode, turn: _Turn, telemetry: Telemetry | str) -> None:
        entry = None
        if mode == Mode.MANUAL and (accepted := latest_entry(self._parts.historian, ACCEPTED)):
            entry = Entry.read(*accepted, self._terms)
        turn.is_waiting, turn.declined = True, None
        if mode == Mode.HOLD or (mode == Mode.MANUAL and not (entry and entry.bears_on(turn.gate))):
            turn.declined = mode
        elif obstacle := self._book.obstacle(turn.gate):
            turn.trouble = obstacle
        elif isinstance(telemetry, str):
            turn.trouble = telemetry
        else:
            turn.is_waiting, turn.trouble = False, "its plan did not finish in time"
            self._job = _Job(self._start(now, turn.gate, telemetry, entry, keep=True), turn, self._basis(mode))

    def _start(
        self, now: float, gate: Gate, telemetry: Telemetry, entry: Entry | None, *, keep: bool
    ) -> "Future[_Made]":
        parts, terms, step = self._parts, self._terms, pd.Timedelta(seconds=self._terms.step_seconds)
        given = parts.inbox.given(now, telemetry, with_prices=True)
        if entry is not None:
            time = pd.date_range(gate.start, gate.end, freq=step, inclusive="left").tz_convert(terms.zone)
            planned_mw = pd.Series([parts.programme.power_mw(start.timestamp()) for start in time], time)
            given = entry.added_to(given, planned_mw, step)

        def make() -> _Made:
            limit_seconds = self._lead_seconds / (RETRIES + 2)
            at, inputs = terms.timestamp(now), vars(given)
            made = plan(terms.planning_case, **inputs, at=at, gate=gate.market, time_limit_seconds=limit_seconds)
            try:
                if keep:
                    made.save(parts.folder.plans, report=False)
            except HydrowindError as error:
                return _Made(made, str(error))
            return _Made(made, None)

        return parts.clock.start(make)

    def _collect(self, now: float, mode: Mode) -> None:
        if (job := self._job) is None or not job.future.done():
            return
        self._job, turn, error = None, job.turn, job.future.exception()
        if job.checks is not None:
            self._judge(job.checks.number, error or job.future.result().plan)
            return
        if job.basis != self._basis(mode):
            return
        turn.tries += 1
        turn.due = now + self._lead_seconds / (RETRIES + 2) if turn.tries <= RETRIES else math.inf
        title = self._book.title(Record.of(turn.gate, State.MISSED, now))
        if error is not None:
            turn.trouble = f"its plan failed. {cause_of(error)}"
            self._journal.event("plan", f"Attempt {turn.tries} of {RETRIES + 1} failed for {title}. {cause_of(error)}")
            self._journal.alarm(Alarm.PLAN_FAILED, f"No plan for {title}. {cause_of(error)}")
            return
        made, not_kept = job.future.result()
        self._journal.alarm(Alarm.PLAN_FAILED, None)
        self._report(title, made, not_kept)
        if mode == Mode.AUTOMATIC:
            self._parts.historian.write("UPDATE entries SET state = ? WHERE state = ?", REPLACED, ACCEPTED)
        if len(made.bids):
            turn.trouble = "its bids could not be written in time"
            stairs = stairs_of(made.bids, self._terms.case.plan.units.farm or FARM)
            files = {".csv": table_csv(made.bids)}
            if self._terms.case.plan.utility_table:
                files |= {f"-{name}": text for name, text in made.utility_tables().items()}
            self._outbox.stage(Record.of(turn.gate, State.STAGED, now, stairs), files)
        else:
            self._book.put(Record.of(turn.gate, State.NO_BIDS, now))
            self._journal.alarm(Alarm.MISSED_GATE, None)

    def _report(self, title: str, made: Plan, not_kept: str | None) -> None:
        """A note is logged when it first appears. Those on how the inbox's series were passed on are of no use."""
        level_mwh, gain_eur = made.telemetry["level_mwh"], made.storage_gain_eur
        text = f"{len(made.bids)} rows to bid at {title}, from a level of {level_mwh:,.2f} MWh."
        self._journal.event("plan", f"{text} The horizon is expected to earn {gain_eur:,.0f} EUR.")
        wordings = {note.translate(_NO_DIGITS): note for note in made.notes if not note.startswith("The DataFrame")}
        for wording, note in wordings.items():
            if wording not in self._notes:
                self._journal.event("note", note)
        self._notes = (self._notes if len(self._notes) < 100 else set()) | set(wordings)
        if not_kept:
            self._journal.alert(Alarm.CANNOT_WRITE, not_kept)

    def _check_entry(self, now: float, mode: Mode, new: tuple[int, str, str], telemetry: Telemetry | str) -> None:
        """An entry is tried at the first gate that it bears on."""
        try:
            entry, turns = Entry.read(*new, self._terms), sorted(self._turns, key=lambda one: one.gate.closes)
            fitting = [turn for turn in turns if self._is_open(turn) and entry.bears_on(turn.gate)]
            fitting += [one for one in turns if one.gate.market == DAY_AHEAD and one.gate.end <= entry.table.index[-1]]
            if not fitting:
                raise InputError("No gate that is still to be bid trades its steps.")
            if isinstance(telemetry, str):
                raise InputError(f"It cannot be checked: {telemetry}")
        except InputError as error:
            self._judge(new[0], error)
            return
        future = self._start(now, fitting[0].gate, telemetry, entry, keep=False)
        self._job = _Job(future, fitting[0], self._basis(mode), entry)

    def _judge(self, number: int, outcome: Plan | BaseException) -> None:
        historian = self._parts.historian
        if isinstance(outcome, Plan):
            gate = f"the {outcome.gate['market']} gate of {outcome.gate['closes']}"
            state, message = ACCEPTED, f"It passes every check, and gives {len(outcome.bids)} rows to bid at {gate}."
        else:
            state, message = REFUSED, cause_of(outcome)
        with historian.at_once():
            older = (NEW, ACCEPTED) if state == ACCEPTED else (NEW, NEW)
            historian.write("UPDATE entries SET state = ? WHERE id < ? AND state IN (?, ?)", REPLACED, number, *older)
            historian.write("UPDATE entries SET state = ?, message = ? WHERE id = ?", state, message, number)
        self._journal.event("entry", f"The entry by hand is {state}. {message}")
