"""One run of ``neurotropy monitor``: a feed into a watch, and what falls due to the page, the disk and LSL."""

import math
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurotropy.cardiac.detection import detect_beats
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.errors import Problems
from neurotropy.live import codes
from neurotropy.live.choices import Choices, context_for, routed_sources
from neurotropy.live.inputs.feeds import Feed
from neurotropy.live.measuring.excerpts import between
from neurotropy.live.measuring.watch import Due, Watch
from neurotropy.live.outputs.folder import Saver, claimed
from neurotropy.live.outputs.outlets import Outlets
from neurotropy.live.page.board import LOSS_WORDS, Board, Status
from neurotropy.live.page.server import serving
from neurotropy.live.page.trends import Trend
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.selection import Selection

_REDRAW_SECONDS = 0.25  # between looks at the last second of signal, and between the page's traces
_GLANCE_SECONDS = 1.5


@dataclass(frozen=True)
class Options:
    baseline: float | None = None
    duration: float | None = None  # seconds on the source's clock
    output: Path | None = None
    send: bool = False  # the values, as LSL streams
    network: bool = False
    simulated: bool = False


class Session:
    """The shelf of one board, which `run` keeps filled. Set ``stopping`` from anywhere to end it in good order."""

    def __init__(self, feed: Feed, choices: Choices, options: Options, problems: Problems) -> None:
        self.names, self.stopping = [feed.name], threading.Event()
        self._feed, self._choices, self._options, self._problems = feed, choices, options, problems
        recipe = choices.recipe
        routed = routed_sources(feed.open(recipe.kinds, recipe.references, problems), recipe)
        context, routed = context_for(recipe, routed, feed.sources)
        self.watch = Watch(routed, recipe, problems, baseline=options.baseline, model=choices.model, context=context)
        self.watch.start(feed.begin)
        self._board = self._lay_board()
        self._outlets: Outlets | None = None
        self._saver: Saver | None = None
        self._measured = False
        self._drawn_at, self._status = -math.inf, self._board.status()

    def board(self, name: str) -> Board:
        return self._board

    def run(
        self,
        listener: socket.socket,
        *,
        opened: Callable[[str], None],
        changed: Callable[[float, Status], None],
        linger: Callable[[], None] = lambda: None,
    ) -> None:
        """Watch until the source ends or ``stopping`` is set.

        ``opened`` gets the page's address, and ``changed`` the time and the status after each step. The page is still
        served while ``linger`` runs, once all is saved.
        """
        with serving(self, listener) as address:
            with ExitStack() as stack:
                stack.callback(self._feed.close)
                self._open_outputs(stack)
                self._warm_up()
                opened(address)
                ended = False
                while not ended:
                    ended = self._step()
                    changed(self._board.now, self._status)
                self._account()
                changed(self._board.now, self._status)
                self._board.mode = "ended"
                self._board.touch()
            linger()

    def _lay_board(self) -> Board:
        feed, first = self._feed, self.watch.followers[0]
        board = Board(feed.name, feed.mode, self._problems)
        board.begin = board.now = feed.begin
        board.baseline, board.simulated = self._options.baseline, self._options.simulated
        board.sources, board.annotations, board.losses = feed.sources, feed.annotations, first.losses
        board.lanes = {name: Trend(*lane) for name, lane in self.watch.lanes.items()}
        if first.kind == "eeg":
            board.cleaned = lambda start, stop: first.cleaner.preview(start, stop, board.now)
        return board

    def _open_outputs(self, stack: ExitStack) -> None:
        options, choices = self._options, self._choices
        if options.output is not None:
            folder = stack.enter_context(claimed(options.output))
            record = {
                "settings": choices.settings | {"simulated": options.simulated},
                "study_folder": str(choices.folder or Path.cwd()),
                "monitor": {"model": choices.model and str(choices.model.path), "finished": False},
            }
            self._saver = Saver(folder, self._feed, self.watch, record, self._problems)
            stack.callback(self._saver.finish)
        if options.send:
            courses = [lane.like for lane in self.watch.asked.values()]
            self._outlets = Outlets(self._feed.name, courses, network=options.network)

    def _warm_up(self) -> None:
        """Load, or on a first run compile, the kernels now, so that the first values are on time."""
        noise = np.random.default_rng(0).normal(0, 20, (2, 1_280))
        for follower in self.watch.followers:
            for schedule in follower.schedules:
                if schedule.takes_beats:
                    detect_beats(np.exp(-(((np.arange(2_500) % 200 - 100) / 3) ** 2)), 250)
                elif schedule.request.input == "rows" and not follower.is_slow:
                    try:
                        schedule.request.compute(noise, follower.cleaner.fs)
                    except ValueError:  # its first window will log the cause
                        continue
        self._board.state()

    def _step(self) -> bool:
        """Take what the feed has, and return whether that was the last."""
        feed = self._feed
        last = feed.begin + (self._options.duration or math.inf)
        ended = not feed.pull() or feed.now >= last or self.stopping.is_set()
        if ended:
            feed.close()
        now = min(feed.now, last)
        due = self.watch.advance(now, ended=ended)
        self._measured = self._measured or bool(due.rows)
        self._show(due, now)
        if self._outlets is not None:
            self._outlets.send([course for course, _ in due.courses], feed.on_lsl_clock)
            self._outlets.announce(self._status)
        if self._saver is not None:
            self._saver.add(due, now)
        return ended

    def _show(self, due: Due, now: float) -> None:
        board = self._board
        for course, distances in due.courses:
            board.lanes[course.name].add(course, distances)
        board.now = now
        if due.courses or time.monotonic() - self._drawn_at > _REDRAW_SECONDS:
            board.remark, board.outage = self._feed.remark, self._feed.outage or self._flat_now(now)
            self._drawn_at = time.monotonic()
            board.touch()
            self._status = board.status()

    def _flat_now(self, now: float) -> Status | None:
        """Look at the last moment of signal, since the values show its loss only an epoch later."""
        source = self.watch.followers[0].source
        first = now - _GLANCE_SECONDS
        recent = between(source, first, now)
        if not self._feed.sources or not recent.segments or recent.segments[0].start > first:
            return None
        if end_of(recent.segments[-1], source.fs) < now - _GLANCE_SECONDS / 2:  # too slow a channel to tell
            return None
        if clean(recent, Cleaning(), Selection(first), Problems()).stretches:
            return None
        return Status("lost", *LOSS_WORDS["unusable"])

    def _account(self) -> None:
        """Log what was lost, and a session that ends without any value."""
        if not self._measured:
            self._problems.warn(
                f"No value fell due in {self._board.now - self._feed.begin:.4g} s: no piece of usable signal was as "
                "long as a window. Check the signal, or give a shorter --epoch.",
                code=codes.NO_VALUES,
            )
        for loss, (headline, _) in LOSS_WORDS.items():
            if len(spans := self._board.losses.spans(loss)):
                seconds = float((spans[:, 1] - spans[:, 0]).sum())
                self._problems.note(
                    f"{headline} for {seconds:.4g} s in all, first at {spans[0, 0]:.1f} s. lost.csv has every span.",
                    code=codes.TIME_LOST,
                    details={"reason": loss, "seconds": seconds},
                )
