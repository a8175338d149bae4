"""Lab Streaming Layer: list the streams, follow one through dropouts, and send the values out.

liblsl searches and answers on the whole network unless it is told otherwise before its first use. So pylsl is loaded
only by `library`, which keeps that to this machine unless the user asks for the network. No setting stops an outlet
from listening on every interface, so a replay opens none unless it is asked to.
"""

import functools
import queue
import threading
import time
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from neurotropy.checks.change import Course, median_of_defined
from neurotropy.errors import Code, InputError, Problems, import_extra, listing
from neurotropy.features.routing import channels_to_open
from neurotropy.live.arrivals import Arrivals
from neurotropy.live.board import Status, clock_text
from neurotropy.live.feeds import BEAT
from neurotropy.live.tapes import SignalSpool
from neurotropy.recordings.formats.stream import Signal, numbered_labels
from neurotropy.recordings.formats.xdf import KINDS
from neurotropy.recordings.source import Annotation, Source

STREAM_LOST = Code("stream_lost", "A live stream fell silent or was disconnected.")
STREAM_CHANGED = Code("stream_changed", "A live stream came back with other channels or another rate.")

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
        self.name, self._problems, self._pylsl = name, problems, library(network=network)
        self.now, self.origin = 0.0, np.nan  # the latter is the first sample's time on LSL's clock
        self.annotations: list[Annotation] = []
        self._inbox: queue.SimpleQueue[tuple[str, Any, Any]] = queue.SimpleQueue()
        self._closing, self._threads = threading.Event(), list[threading.Thread]()
        self._resolver = self._pylsl.ContinuousResolver(forget_after=3.0)
        found, inlet = self._find(network)
        self._stream, self._uid = _describe(inlet.info(_CONNECT_SECONDS)), found.uid()
        self._tape = SignalSpool(len(self._stream.signals), found.channel_format() == self._pylsl.cf_float32)
        self._arrivals = Arrivals(
            name, self._stream.signals, self._tape, problems, fs=self._stream.fs or None, given_fs=fs, unit=unit
        )
        self.sources = self._arrivals.open("all", (), Problems())
        self._heard, self._connected, self._broken = time.monotonic(), True, False
        self._early: list[tuple[float, str]] = []  # markers that came before the first sample
        self._spawn(self._take_samples, inlet)
        self._spawn(self._look_for_markers)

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
                code=STREAM_LOST,
                details={"seconds": clock.end},
            )
        self.now = clock.end + (silent if self._broken else 0.0)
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
            self._problems.warn(content, code=STREAM_CHANGED)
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
                    heard = time.monotonic()
                    self._inbox.put(("samples", samples.T.astype(np.float64), stamps))
            # A program that hangs and is started again leaves its old stream open, but silent.
            if inlet is None or time.monotonic() - heard > _SILENT_SECONDS:
                inlet = self._successor(refused | ({self._uid} if inlet else set()), refused) or inlet

    def _successor(self, passed_over: set[str], refused: set[str]) -> Any:
        """Connect to the stream again, if it is back from the same source with the same channels and rate."""
        for found in self._candidates():
            if found.uid() in passed_over or not (inlet := self._connect(found, subscribe=False)):
                continue
            back = _describe(inlet.info(_CONNECT_SECONDS))
            if (back.fs, back.signals) == (self._stream.fs, self._stream.signals):
                self._uid = found.uid()
                self._inbox.put(("connected", True, None))
                return inlet
            refused.add(found.uid())
            changed = f"The stream came back with other channels, units or rate ({len(back.signals)} at {back.fs:g} Hz)"
            self._inbox.put(("changed", f"{changed}, and is not used. Restore them, or start a new session.", None))
        return None

    def _look_for_markers(self) -> None:
        tapped: set[str] = set()
        while not self._closing.wait(0.2):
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


class Outlets:
    """Two streams out: "neurotropy", with a sample at each window's end, and "neurotropy status", with markers.

    The first has a channel for each measure and band: the median over channels, then each channel. A measure that has
    no window ending then is NaN, so that no old value passes for new.
    """

    def __init__(self, source: str, courses: Sequence[Course], *, network: bool) -> None:
        self._pylsl = pylsl = library(network=network)
        self._places: dict[str, int] = {}
        self._announced: tuple[str, ...] = ()
        labels: list[str] = []
        for like in courses:
            self._places[like.name] = len(labels)
            channels = ["", *like.channels] if len(like.channels) > 1 else [""]
            labels += [" ".join(filter(None, (like.name, band, name))) for name in channels for band in like.bands]
        values = pylsl.StreamInfo(OWN_NAME, "Measures", len(labels), 0, "double64", f"{OWN_NAME} values of {source}")
        listed = values.desc().append_child("channels")
        for label in labels:
            listed.append_child("channel").append_child_value("label", label)
        status = pylsl.StreamInfo(f"{OWN_NAME} status", "Markers", 1, 0, "string", f"{OWN_NAME} status of {source}")
        self._values, self._status, self._width = pylsl.StreamOutlet(values), pylsl.StreamOutlet(status), len(labels)

    def send(self, courses: Sequence[Course], stamp: Callable[[float], float]) -> None:
        """``stamp`` turns a time of the session into one of LSL's clock, or into 0 for the present."""
        samples: dict[float, np.ndarray] = {}
        for course in (course for course in courses if course.name in self._places):
            for end, values in zip(course.end.tolist(), course.values, strict=True):
                if len(values) > 1:
                    values = np.vstack([median_of_defined(values, axis=0), values])
                sample = samples.setdefault(round(end, 3), np.full(self._width, np.nan))
                sample[self._places[course.name] :][: values.size] = values.ravel()
        for end, sample in sorted(samples.items()):
            self._values.push_sample(sample.tolist(), stamp(end))

    def announce(self, status: Status) -> None:
        """Send the status if it has changed."""
        if status.news != self._announced:
            self._announced = status.news
            self._status.push_sample([f"{status.kind}: {status.headline}. {status.detail}"])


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
