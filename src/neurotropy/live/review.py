"""``neurotropy view``: a board for a file, or for each recording of a results folder.

The page opens at once. A thread then fills the board: with the stored values, the signal, and what is measured anew.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from neurotropy.checks.change import Alarm, Change, Course, courses_of
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import BAD_INPUT, InputError, Problem, Problems
from neurotropy.features.columns import KEYS
from neurotropy.features.measuring.chunks import as_frame
from neurotropy.features.measuring.extraction import Extraction, Recipe
from neurotropy.features.measuring.routing import route
from neurotropy.features.requests import Request
from neurotropy.features.summaries.summary import LONG_SECONDS
from neurotropy.live.choices import Choices, context_for, from_settings, routed_sources
from neurotropy.live.inputs.feeds import Replay
from neurotropy.live.measuring.courses import Label, course_of, empty_courses, label_of, label_of_output
from neurotropy.live.measuring.schedule import Schedule
from neurotropy.live.outputs.folder import COMMAND
from neurotropy.live.outputs.raw_signal import ANNOTATION_TYPE
from neurotropy.live.page.board import Board
from neurotropy.live.page.trends import Trend
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.opening import open_streams
from neurotropy.recordings.selection import Selection, annotations_of
from neurotropy.recordings.source import Annotation, Source
from neurotropy.report.content import BASELINE_SECONDS
from neurotropy.results.loading import Results, load_results
from neurotropy.study.measuring.opening import open_row
from neurotropy.study.planning.plan import rows_of

_BOARDS_KEPT = 3
_OVERALL = ", overall"  # ends the name of a lane with one value for the whole recording


class _AbandonedError(Exception):
    """The user has moved on to other recordings."""


class ReviewShelf:
    """Recordings whose boards are filled by ``fill``, when each is first asked for."""

    def __init__(self, names: list[str], fill: Callable[[Board], None]) -> None:
        self.names, self._fill = names, fill
        self._boards: dict[str, Board] = {}
        self._lock = threading.Lock()

    def board(self, name: str) -> Board:
        with self._lock:
            board = self._boards.pop(name, None)
            if board is None:
                board = Board(name, "review", Problems())
                board.remark = "Opening…"
                threading.Thread(target=self._filling, args=(board,), daemon=True).start()
            self._boards[name] = board
            while len(self._boards) > _BOARDS_KEPT:
                self._boards.pop(next(iter(self._boards))).abandoned = True
            return board

    def close(self) -> None:
        for board in self._boards.values():
            board.abandoned = True

    def _filling(self, board: Board) -> None:
        try:
            self._fill(board)
            board.remark = ""
        except _AbandonedError:
            return
        except (InputError, OSError) as error:
            board.problems.warn(str(error), code=BAD_INPUT)
            board.remark = str(error)
        except Exception as error:
            board.remark = f"It could not be shown in full ({type(error).__name__}). Please report this as a fault."
            raise
        finally:
            board.filled = True
            board.touch()


def review_file(replay: Replay, choices: Choices, problems: Problems) -> ReviewShelf:
    """Show a file that is open, with the chosen measures."""
    recipe = choices.recipe
    routed = routed_sources(replay.open(recipe.kinds, recipe.references, problems), recipe)

    def fill(board: Board) -> None:
        board.problems.extend(problems)
        board.begin, board.now, board.annotations = replay.begin, replay.end, replay.annotations
        _measure(board, recipe, routed, replay.sources, Selection())

    return ReviewShelf([replay.name], fill)


def review_results(folder: Path) -> ReviewShelf:
    """Show the recordings of a study or of a session, with the values that it stored."""
    results = load_results(folder)
    provenance = results.provenance
    if "summary" not in provenance["tables"]:
        command = provenance.get("command")
        raise InputError(
            f"{folder} holds the output of `neurotropy {command}`, which has no values over time. Name a study's."
        )
    session = provenance.get(COMMAND)
    names = [session["recording"]] if session else results.summary["recording"].unique().tolist()

    def fill(board: Board) -> None:
        board.simulated = bool(provenance["settings"].get("simulated"))
        told = results.problems[results.problems["recording"].isin(["", board.name])]
        rows = told.reindex(columns=["recording", "level", "message", "code"], fill_value="")  # format 1 had no codes
        board.problems.extend(Problem(*row) for row in rows.itertuples(index=False))
        recipe = _stored_recipe(provenance)
        _add_stored(board, results, recipe)
        if session:
            _open_session(board, results, recipe)
        else:
            _add_overall(board, results, recipe)
            _open_study(board, results, recipe)

    return ReviewShelf(names, fill)


def _stored_recipe(provenance: dict[str, Any]) -> Recipe:
    """Return the folder's measures. The user's own functions are left out: opening results must run no code."""
    settings = provenance["settings"]
    entries = [entry for entry in settings["measure"] if ":" not in entry["name"]] or ["band_intensity"]
    return from_settings(entries, settings["epochs"], settings["clean"], Problems()).recipe


def _add_stored(board: Board, results: Results, recipe: Recipe) -> None:
    requests, session = {request.label: request for request in recipe.requests}, results.provenance.get(COMMAND)
    apart = [label for label, request in requests.items() if request.signal == "slow"]
    courses = courses_of(_stored_rows(results, board.name), apart)
    if not courses:
        return
    board.begin, board.now = min(each.start[0] for each in courses), max(each.end[-1] for each in courses)
    if session:
        board.begin, board.baseline = session["begin"], session["baseline"]
        board.stored_alarms = [Alarm(*row) for row in results.table("alarms").itertuples(index=False)]
    elif board.now - board.begin >= LONG_SECONDS:  # as in the report's time courses
        board.baseline = BASELINE_SECONDS
    for course in courses:
        request = requests.get(course.measure)
        label = _label(request, course)
        change, distances = None, np.full((len(course.start), len(course.bands)), np.nan)
        watched = request is None or request.measure.reflects != "context"
        if session:  # it watched all that was asked for, but not a model's output
            watched = request is not None
        if board.baseline is not None and watched:
            change = Change(course, board.begin, board.baseline, title=label.title)
            distances = change.add(course)
            change.reach(board.now - course.step)
        trend = Trend(course, label, change)
        trend.add(course, distances)
        board.lanes[course.name] = trend
    board.touch()


def _add_overall(board: Board, results: Results, recipe: Recipe) -> None:
    """Show the summary's value of each measure that has no course, since that is the value in the report."""
    requests = {request.label: request for request in recipe.requests}
    summary = results.summary[results.summary["recording"] == board.name]
    summary = summary[~summary["measure"].isin([lane.like.measure for lane in board.lanes.values()])]
    if summary.empty:
        return
    rows = pd.concat(_stored_rows(results, board.name, list(summary["measure"].unique())))
    first, stop = rows["start"].min(), (rows["start"] + rows["duration"]).max()
    if not stop > first:
        return
    if not board.lanes:
        board.begin, board.now = first, stop
    apart = [label for label, request in requests.items() if request.signal == "slow"]
    for course in courses_of(summary.assign(start=first, duration=stop - first), apart, fewest=1):
        request = requests.get(course.measure)
        label = _label(request, course)
        overall = replace(course, measure=course.measure + _OVERALL)
        trend = Trend(overall, label._replace(title=f"Overall: {label.title}"), None)
        trend.add(overall, np.full((1, len(course.bands)), np.nan))
        board.lanes[overall.name] = trend
    board.touch()


def _label(request: Request | None, course: Course) -> Label:
    if request is None:
        return label_of_output(course)
    return label_of(request, course)


def _stored_rows(results: Results, recording: str, measures: list[str] | None = None) -> Iterator[pd.DataFrame]:
    stored, wanted = ds.dataset(results.folder / "features.parquet"), ds.field("recording") == recording
    if measures is not None:
        wanted &= ds.field("measure").isin(measures)
    for batch in stored.to_batches(columns=[*KEYS, "start", "duration", "value"], filter=wanted):
        yield as_frame(pa.Table.from_batches([batch]))


def _open_study(board: Board, results: Results, recipe: Recipe) -> None:
    row, unheard = rows_of(results)[board.name], Problems()  # the study has logged all of this
    sources = open_row(row, recipe.kinds, unheard, recipe.references)
    every = []
    if not isinstance(sources[0], BeatSource):
        every = open_row(replace(row, channels=["all"]), ["eeg"], unheard)
    board.annotations = annotations_of(sources[0], row.selection, unheard)
    first, stop = sources[0].segments[0].start, end_of(sources[0].segments[-1], sources[0].fs)
    board.begin, board.now = max(first, row.selection.start or first), min(stop, row.selection.stop or stop)
    _measure(board, recipe, route(sources, recipe.kinds), every, row.selection)


def _open_session(board: Board, results: Results, recipe: Recipe) -> None:
    session, streams = results.provenance[COMMAND], []
    for start, stop, reason in results.table("lost").itertuples(index=False):
        if reason == "interference":  # the others show in the signal itself
            board.losses.add(reason, start, stop)
    for saved in session["signals"]:
        (stream,) = open_streams(results.folder / saved["file"], Problems())[1]
        signals = [one._replace(kind=kind) for one, kind in zip(stream.signals, saved["kinds"], strict=True)]
        streams.append(replace(stream, signals=signals))
    if not streams:
        return
    replay = Replay(board.name, streams, 0.0)

    def on_own_clock(sources: list[Source]) -> list[Source]:
        """The file's clock starts at 0, and the session's where its source's did."""
        return [
            replace(source, segments=[one._replace(start=one.start + session["begin"]) for one in source.segments])
            for source in sources
        ]

    board.begin, board.now = session["begin"], session["begin"] + replay.end
    board.annotations = [
        Annotation(start + session["begin"], duration, label.removeprefix(f"{ANNOTATION_TYPE}/"))
        for start, duration, label in replay.annotations
    ]
    sources = on_own_clock(replay.open(recipe.kinds, recipe.references, Problems()))
    _measure(board, recipe, route(sources, recipe.kinds), on_own_clock(replay.sources), Selection())


def _measure(
    board: Board, recipe: Recipe, routed: dict[str, list[Source]], every: list[Source], selection: Selection
) -> None:
    """Show the signal, and measure whatever the board has no lane for, with the context."""
    board.sources, board.remark = every, "Measuring…"
    board.touch()
    context, routed = context_for(recipe, routed, every)
    whole = replace(recipe, requests=[*recipe.requests, *context])
    for kind in dict.fromkeys([*recipe.kinds, *whole.kinds]):
        missing = [request for request in whole.only(kind).requests if _is_missing(request, board)]
        leading = kind == recipe.kinds[0]
        if not routed[kind] or not (missing or leading):
            continue
        sources = routed[kind]
        if kind != "slow":  # a lane has one rate
            sources = sources[:1]
        try:
            extraction = Extraction(sources, whole.only(kind), selection, Problems())
        except InputError as error:
            board.problems.caught(error, level="warning")
            continue
        if leading:
            _mark_losses(board, extraction.cleaned[0].source, extraction.cleaned[0].signal, of_eeg=kind == "eeg")
        _add_measured(board, extraction, replace(whole, requests=missing))


def _is_missing(request: Request, board: Board) -> bool:
    """Beside its overall value, a measure also slides through a recording that holds two of its windows."""
    shown = {lane.like.measure for lane in board.lanes.values()}
    if request.label + _OVERALL in shown:
        return isinstance(request.window, float) and 2 * request.window <= board.now - board.begin
    return request.label not in shown


def _add_measured(board: Board, extraction: Extraction, recipe: Recipe) -> None:
    """Lay the lanes in the order of the requests, and fill them as the chunks come."""
    apart = extraction.kind == "slow"
    for request in recipe.requests:
        for cleaned in extraction.cleaned:
            schedule = Schedule(request, recipe.epoching, cleaned.signal.fs)
            for like in empty_courses(schedule, cleaned.signal.channels, apart=apart):
                board.lanes[like.name] = Trend(like, label_of(request, like), None)
    for chunk in extraction.chunks([request.label for request in recipe.requests]):
        if board.abandoned:
            raise _AbandonedError
        course = course_of(chunk, math.nan)  # its lane knows the step
        for each in course.split() if apart else [course]:
            board.lanes[each.name].add(each, np.full((len(each.start), len(each.bands)), np.nan))
        board.touch()


def _mark_losses(board: Board, source: Source, signal: CleanSignal, *, of_eeg: bool) -> None:
    reached = board.begin
    for segment in source.segments:
        first, stop = max(segment.start, board.begin), min(end_of(segment, source.fs), board.now)
        if first < stop:
            board.losses.add("gap", reached, first)
            board.losses.add_unusable(signal, first, stop)
            reached = stop
    if of_eeg:
        board.cleaned = lambda first, stop: signal
    board.touch()
