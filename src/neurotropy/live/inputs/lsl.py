"""Lab Streaming Layer: list the streams, and follow one through dropouts.

liblsl searches and answers on the whole network unless it is told otherwise before its first use. So pylsl is loaded
only by `library`, which keeps that to this machine unless the user asks for the network.
"""

import functools
import queue
import threading
import time
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from neurotropy.errors import InputError, Problems, import_extra, listing
from neurotropy.features.measuring.routing import channels_to_open
from neurotropy.live import codes
from neurotropy.live.buffers import SignalSpool
from neurotropy.live.inputs.arrivals import Arrivals
from neurotropy.live.inputs.feeds import BEAT
from neurotropy.live.page.board import Status, clock_text
from neurotropy.recordings.formats.stream import Signal, numbered_labels
from neurotropy.recordings.formats.xdf import KINDS
from neurotropy.recordings.source import Annotation, Source

OWN_NAME = "neurotropy"
_THIS_MACHINE = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""
_FIND_SECONDS, _CONNECT_SECONDS = 10.0, 5.0
_SILENT_SECONDS = 2.0  # without a sample, before the page says so
_BROKEN_SECONDS = 5.0  # before the signal so far is measured to its end; a briefer delay may still be made up
_LOOK_SECONDS = 0.2  # between looks at the streams in sight
_OVERLAP_SECONDS = 0.5  # for which a stream's last samples may arrive after its successor is in sight
_MOST_SAMPLES = 4_096  # in one pull


@functools.cache
def library(*, network: bool) -> ModuleType:
    try:
        pylsl = import_extra("pylsl", extra="live", purpose="Lab Streaming Layer")
        if not network:
            pylsl.set_config_content(_THIS_MACHINE)
    except (AttributeError, RuntimeError, OSError) as error:
        raise InputError(
            "Lab Streaming Layer cannot be used: its library is missing, or too old to be kept to this machine. "
            "Run: pip install --upgrade pylsl"
        ) from error
    return pylsl


class Described(NamedTuple):
    """What a stream says of itself. A rate of 0 is irregular."""

    name: str
    type: str
    fs: float
    signals: list[Signal]
    host: str
    source_id: str


def find_streams(*, network: bool) -> list[Described]:
    pylsl, described = library(network=network), []
    for found in pylsl.resolve_streams(1.5):
        try:
            described.append(_describe(pylsl.StreamInlet(found, recover=False).info(_CONNECT_SECONDS)))
        except RuntimeError:  # it has just gone
            continue
    return sorted(described, key=lambda stream: (stream.name, stream.source_id))


class LiveStream:
    """A feed from the stream with this name or source ID. Every marker stream in sight gives annotations.

    Threads of their own take the samples in, so nothing is lost while values are computed. Time starts at the first.
    """

    mode, begin = "live", 0.0

    def __init__(self, name: str, problems: Problems, *, fs: float | None, unit: str | None, network: bool) -> None:
        if not name:  # it would match any stream without a source ID
            raise InputError("Name the stream, as in lsl:NAME. `neurotropy streams` lists them.")
        self.name, self._problems, self._pylsl = name, problems, library(network=network)
        self.now, self.origin = 0.0, np.nan  # the latter is the first sample's time on LSL's clock
        self.annotations: list[Annotation] = []
        self._inbox: queue.SimpleQueue[tuple[str, Any, Any]] = queue.SimpleQueue()
        self._closing, self._threads = threading.Event(), list[threading.Thread]()
        self._resolver = self._pylsl.ContinuousResolver(forget_after=3.0)
        found, inlet = self._find(network)
        self._stream, self._uid = _describe(inlet.info(_CONNECT_SECONDS)), found.uid()
        self._store = SignalSpool(len(self._stream.signals), found.channel_format() == self._pylsl.cf_float32)
        self._arrivals = Arrivals(
            name, self._stream.signals, self._store, problems, fs=self._stream.fs or None, given_fs=fs, unit=unit
        )
        self.sources = self._arrivals.open("all", (), Problems())
        self._heard, self._connected, self._broken = time.monotonic(), True, False
        self._early: list[tuple[float, str]] = []  # markers that came before the first sample
        self._source_id, self._taken_at = self._stream.source_id, -np.inf
        self._first_seen: dict[str, float] = {}  # each other source ID of this name
        self._spawn(self._take_samples, inlet)
        self._spawn(self._look_around)

    @property
    def remark(self) -> str:
        clock = self._arrivals.clock
        drift = f" · clock drift {clock.drift:+.2f} s" if abs(clock.drift) >= 0.1 else ""
        return f"{len(self._stream.signals)} channels at {clock.fs:g} Hz from {self._stream.host}{drift}"

    @property
    def outage(self) -> Status | None:
        silent = time.monotonic() - self._heard
        if not self._connected:
            return Status("lost", "Stream disconnected", f"No sample for {silent:.0f} s. Looking for it again.")
        if silent > max(_SILENT_SECONDS, 2 / self._arrivals.clock.fs):
            return Status("lost", "No signal", f"The stream is connected, but has sent nothing for {silent:.0f} s.")
        return None

    def open(self, kinds: list[str], also: Sequence[str], problems: Problems) -> list[Source]:
        return self._arrivals.open(channels_to_open(kinds, None), also, problems)

    def on_lsl_clock(self, seconds: float) -> float:
        """Return a time of the session as LSL's clock on this machine gives it."""
        return float(self.origin + seconds - self._arrivals.clock.offset)

    def pull(self) -> bool:
        clock = self._arrivals.clock
        try:
            self._handle(*self._inbox.get(timeout=BEAT))
            for _ in range(self._inbox.qsize()):
                self._handle(*self._inbox.get_nowait())
        except queue.Empty:
            pass
        silent = time.monotonic() - self._heard
        if not self._broken and (not self._connected or silent > max(_BROKEN_SECONDS, 3 / clock.fs)):
            self._broken = True
            clock.interrupt()
            cause = "fell silent" if self._connected else "was disconnected"
            self._problems.warn(
                f"The stream {cause} at {clock_text(clock.end)}. It is taken up again when it returns. "
                "Check the device and the program that sends it.",
                code=codes.STREAM_LOST,
                details={"seconds": clock.end},
            )
        self.now = clock.end
        if self._broken:
            self.now += silent
        return True

    def close(self) -> None:
        """Stop taking samples in. Those that came can still be read."""
        self._closing.set()
        for thread in self._threads:
            thread.join(_CONNECT_SECONDS)
        self._arrivals.clock.interrupt()
        self.now = max(self.now, self._arrivals.clock.end)

    def _handle(self, what: str, content: Any, stamps: Any) -> None:
        if what == "samples":
            if np.isnan(self.origin):
                self.origin = float(stamps[0])
            self._arrivals.add(content, stamps - self.origin)
            self._heard, self._broken = time.monotonic(), False
        elif what == "markers":
            self._early += zip(stamps.tolist(), content, strict=True)
        elif what == "changed":
            self._problems.warn(content, code=codes.STREAM_CHANGED)
        else:
            self._connected = content
        if self._early and not np.isnan(self.origin):
            shift = self._arrivals.clock.offset - self.origin
            self.annotations += [Annotation(max(0.0, stamp + shift), 0.0, label) for stamp, label in self._early]
            self._early = []

    def _spawn(self, work: Callable[..., None], *arguments: Any) -> None:
        self._threads.append(threading.Thread(target=work, args=arguments, daemon=True))
        self._threads[-1].start()

    def _candidates(self) -> list[Any]:
        named = [found for found in self._resolver.results() if self.name in (found.name(), found.source_id())]
        return [found for found in named if found.channel_format() != self._pylsl.cf_string]

    def _find(self, network: bool) -> tuple[Any, Any]:
        deadline = time.monotonic() + _FIND_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.1)
            if self._candidates() and (inlet := self._connect((found := self._candidates()[0]), subscribe=False)):
                if len(twins := self._candidates()) > 1:  # connecting took long enough for them all to answer
                    raise InputError(
                        f"{len(twins)} streams are named {self.name!r}. Name one as lsl:SOURCE_ID, from: "
                        f"{listing(repr(twin.source_id()) for twin in twins)}."
                    )
                return found, inlet
        seen = listing(sorted({repr(found.name()) for found in self._resolver.results()})) or "none"
        where = "." if network else ", and add --network if it is on another machine."
        raise InputError(
            f"There is no stream of samples named {self.name!r}. Streams in sight: {seen}. Start it{where}"
        )

    def _connect(self, found: Any, *, subscribe: bool = True) -> Any:
        """Return an inlet that knows its stream's clock, or None if the stream has gone. Its loss raises an error."""
        inlet = self._pylsl.StreamInlet(found, recover=False)
        try:
            inlet.info(_CONNECT_SECONDS)
            inlet.time_correction(_CONNECT_SECONDS)
            if subscribe:
                inlet.open_stream(_CONNECT_SECONDS)
        except RuntimeError:
            return None
        return inlet

    def _pull(self, inlet: Any) -> tuple[Any, Any]:
        offset = inlet.time_correction(_CONNECT_SECONDS)
        samples, stamps = inlet.pull_chunk(0.2, _MOST_SAMPLES, min_samples=1, as_numpy=True)
        return samples, stamps + offset

    def _take_samples(self, inlet: Any) -> None:
        heard, refused = time.monotonic(), set[str]()
        while not self._closing.wait(BEAT / 2):  # so that a stream of single samples comes in small pieces
            if inlet is not None:
                try:
                    samples, stamps = self._pull(inlet)
                except RuntimeError:
                    inlet = None
                    self._inbox.put(("connected", False, None))
                    continue
                if len(stamps):
                    heard = self._taken_at = time.monotonic()
                    self._inbox.put(("samples", samples.T.astype(np.float64), stamps))
            # A program that hangs and is started again leaves its old stream open, but silent.
            if inlet is None or time.monotonic() - heard > _SILENT_SECONDS:
                passed_over = set(refused)
                if inlet is not None:
                    passed_over.add(self._uid)
                inlet = self._successor(passed_over, refused) or inlet

    def _successor(self, passed_over: set[str], refused: set[str]) -> Any:
        """Connect to the stream again, if it is back with the same channels and rate, and is not another person's."""
        for found in self._candidates():
            if found.uid() in passed_over or self._is_another_device(found.source_id()):
                continue
            if not (inlet := self._connect(found, subscribe=False)):
                continue
            back = _describe(inlet.info(_CONNECT_SECONDS))
            if (back.fs, back.signals) == (self._stream.fs, self._stream.signals):
                if back.source_id != self._source_id:  # some programs make a new one at each start
                    other = f"The stream came back with another source ID ({back.source_id!r}), and is used."
                    self._inbox.put(("changed", f"{other} Check that it is the same person's.", None))
                self._uid, self._source_id = found.uid(), back.source_id
                self._inbox.put(("connected", True, None))
                return inlet
            refused.add(found.uid())
            changed = f"The stream came back with other channels, units or rate ({len(back.signals)} at {back.fs:g} Hz)"
            self._inbox.put(("changed", f"{changed}, and is not used. Restore them, or start a new session.", None))
        return None

    def _is_another_device(self, source_id: str) -> bool:
        """Tell whether our stream went on sending after this one came in sight, as it cannot after a restart."""
        first_seen = self._first_seen.get(source_id, np.inf)
        return source_id != self._source_id and self._taken_at > first_seen + _OVERLAP_SECONDS

    def _look_around(self) -> None:
        """Tap each marker stream, and note other devices of our stream's name, as two headsets of one make are."""
        tapped: set[str] = set()
        while not self._closing.wait(_LOOK_SECONDS):
            for source_id in {found.source_id() for found in self._candidates()} - {self._source_id}:
                self._first_seen.setdefault(source_id, time.monotonic())
            for found in self._resolver.results():
                of_events = found.channel_format() == self._pylsl.cf_string or found.type().lower() == "markers"
                if of_events and not found.nominal_srate() and found.uid() not in tapped:
                    tapped.add(found.uid())
                    if not found.source_id().startswith(OWN_NAME):
                        self._spawn(self._take_markers, found, tapped)

    def _take_markers(self, found: Any, tapped: set[str]) -> None:
        inlet = self._connect(found)
        while inlet is not None and not self._closing.is_set():
            try:
                values, stamps = self._pull(inlet)
            except RuntimeError:
                break
            if len(stamps):
                self._inbox.put(("markers", [" ".join(map(_marker_text, row)) for row in values], stamps))
        self._closing.wait(1.0)
        tapped.discard(found.uid())


def _describe(info: Any) -> Described:
    channels, channel = [], info.desc().child("channels").child("channel")
    while not channel.empty():
        channels.append({tag: channel.child_value(tag) for tag in ("label", "unit", "type")})
        channel = channel.next_sibling("channel")
    if len(channels) != info.channel_count():
        channels = [{}] * info.channel_count()
    signals = []
    for own, number in zip(channels, numbered_labels(len(channels)), strict=True):
        stated = (own.get("type") or info.type()).lower()
        kind = KINDS.get(stated, "other")
        intracranial = kind == "eeg" and stated != "eeg"  # its names say nothing of the scalp, so the type decides
        signals.append(Signal(own.get("label") or number, own.get("unit", ""), kind, certain=intracranial))
    return Described(info.name(), info.type(), info.nominal_srate(), signals, info.hostname(), info.source_id())


def _marker_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else f"{value:g}"
