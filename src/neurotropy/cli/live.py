"""The commands for one person over time: ``streams``, ``monitor`` and ``view``."""

import math
import signal
import socket
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlencode

import typer

from neurotropy.cli import options
from neurotropy.cli.console import console, exit_if_failed, printable, show_problems
from neurotropy.errors import InputError, Problem, Problems, listing, suggest

if TYPE_CHECKING:
    from neurotropy.live.choices import Choices
    from neurotropy.live.inputs.feeds import Replay
    from neurotropy.live.page.board import Status
    from neurotropy.live.session import Session
    from neurotropy.recordings.assembly import Rates

_LSL = "lsl:"
_STYLES = {"alarm": "bold red", "lost": "yellow"}

Port = Annotated[int | None, typer.Option(min=0, max=65_535, metavar="N", help="The page's port. [default: any]")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]
Network = Annotated[bool, typer.Option("--network", help="Use LSL on the whole network, not on this machine alone.")]
Study = Annotated[Path | None, typer.Option(metavar="STUDY.toml", help="Take this study's cleaning and measures.")]
Preset = Annotated[str | None, typer.Option(metavar="P", help="Take a published protocol's.")]
Measures = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A measure. Repeat it for more. [default: three entropies, and heart rate]"),
]
Epoch = Annotated[
    float | None,
    typer.Option(metavar="S", help="An epoch's seconds. [default: the study's or 10; 5 for the default measures]"),
]
Rate = Annotated[
    str | None,
    typer.Option(metavar="HZ", help='The rate, if it is not stated, or each variable\'s: "EEG=125; bis=0.2".'),
]


def streams(network: Network = False) -> None:
    """List the Lab Streaming Layer streams in sight."""
    from neurotropy.live.inputs.lsl import find_streams

    found = find_streams(network=network)
    for stream in found:
        rate = f"{stream.fs:g} Hz" if stream.fs else "irregular"
        units = listing(dict.fromkeys(signal.unit or "no unit" for signal in stream.signals))
        names = f"{len(stream.signals)} channels ({listing((signal.label for signal in stream.signals), most=8)})"
        cells = [_LSL + stream.name, stream.type, rate, names, units, stream.host, stream.source_id]
        typer.echo("\t".join(map(printable, cells)))
    if not found:
        where = "the network. Start the program that sends one, and check the firewall."
        if not network:
            where = "this machine. Start the program that sends one, or add --network."
        console.print(f"No stream was found on {where}")


def monitor(
    source: Annotated[str, typer.Argument(metavar="FILE | lsl:NAME", help="A recording to replay, or a live stream.")],
    study: Study = None,
    preset: Preset = None,
    measure: Measures = None,
    epoch: Epoch = None,
    model: Annotated[Path | None, typer.Option(metavar="M", help="A saved model, with its study's settings.")] = None,
    trust: Annotated[
        list[str] | None, typer.Option(metavar="MODULE:FUNCTION", help="A function of your own that the model may run.")
    ] = None,
    baseline: Annotated[
        float | None, typer.Option(metavar="S", help="The first seconds are the norm. Without it there are no alarms.")
    ] = None,
    speed: Annotated[float, typer.Option(min=0, metavar="X", help="Of a replay. 0 is as fast as it can.")] = 1.0,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Stop after so long, gaps included.")] = None,
    fs: Rate = None,
    unit: options.Unit = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="A folder for the signal, values and alarms.")
    ] = None,
    port: Port = None,
    no_browser: NoBrowser = False,
    send: Annotated[
        bool, typer.Option("--send", help="Send a replay's values out over LSL, as a stream's are.")
    ] = False,
    network: Network = False,
) -> None:
    """Watch one person, live or from a file, on a page in the browser.

    Ctrl-C stops it. With --no-browser it also stops when the source ends.
    """
    from neurotropy.live.choices import usual_for
    from neurotropy.live.inputs.feeds import Feed
    from neurotropy.live.outputs.folder import is_saved_signal
    from neurotropy.live.page.server import listen
    from neurotropy.live.session import Options, Session

    for flag, value in (("--baseline", baseline), ("--duration", duration), ("--speed", speed or None)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} must be a positive number, got {value:g}.")
    problems, rates, is_live = Problems(), _rates(fs), source.lower().startswith(_LSL)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(port))
        choices = _choices(study, preset, measure, epoch, problems, model=model, trusted=trust or [])
        feed: Feed
        if is_live:
            from neurotropy.live.inputs.lsl import LiveStream

            if not isinstance(rates, float | None):
                raise InputError(f"A stream has one rate, so --fs must be one number, got {fs!r}.")
            feed = LiveStream(source[len(_LSL) :], problems, fs=rates, unit=unit, network=network)
        else:
            if output is not None and is_saved_signal(Path(source), output):
                raise InputError(f"Saving in {output} would replace {source} as it is played. Choose another folder.")
            feed = _replay(Path(source), speed, choices, problems, fs=rates, unit=unit)
        stack.callback(feed.close)
        asked = Options(baseline, duration, output, send=send or is_live, network=network)
        session = Session(feed, choices or usual_for(feed.sources, epoch, problems), asked, problems)
        _watch(session, listener, problems, output, browser=not no_browser)


def view(
    source: Annotated[Path, typer.Argument(metavar="RESULTS | FILE", help="A results folder, or a recording.")],
    recording: Annotated[str | None, typer.Option(metavar="NAME", help="Start with this one of the results.")] = None,
    at: Annotated[float | None, typer.Option(metavar="S", help="Start at this second.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="C", help="Start with this channel.")] = None,
    study: Study = None,
    preset: Preset = None,
    measure: Measures = None,
    epoch: Epoch = None,
    fs: Rate = None,
    unit: options.Unit = None,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Look at measures over time, and at the signal behind any value, on a page in the browser.

    Results bring their own measures, rates and units. Ctrl-C stops it.
    """
    from neurotropy.live.choices import usual_for
    from neurotropy.live.page.server import listen, serving
    from neurotropy.live.review import review_file, review_results
    from neurotropy.results.folder import PROVENANCE

    problems = Problems()
    with listen(port) as listener:
        if (source / PROVENANCE).is_file():
            if study or preset or measure or epoch or fs or unit:
                raise InputError("Results are shown as they were measured. To measure otherwise, name a recording.")
            review = review_results(source)
        else:
            choices = _choices(study, preset, measure, epoch, problems)
            replay = _replay(source, 0.0, choices, problems, fs=_rates(fs), unit=unit)
            review = review_file(replay, choices or usual_for(replay.sources, epoch, problems), problems)
        if recording is not None and recording not in review.names:
            raise InputError(f"{source} has no recording {recording!r}. {suggest(recording, review.names)}")
        show_problems(problems)
        review.board(recording or review.names[0])
        place = {"recording": recording, "at": at, "channel": channel}
        fragment = urlencode({name: value for name, value in place.items() if value is not None})
        with closing(review), serving(review, listener) as address, _stopped_by_signal(threading.Event()) as stopping:
            _announce(f"{address}#{fragment}".removesuffix("#"), browser=not no_browser)
            _wait_for(stopping)


def watch_pilot(output: Path | None = None, port: int | None = None, browser: bool = True) -> None:
    """Show a simulated pilot who loses oxygen, on the monitor's page."""
    from neurotropy.live.choices import usual_for
    from neurotropy.live.inputs import feeds
    from neurotropy.live.page.server import listen
    from neurotropy.live.session import Options, Session

    with listen(port) as listener:
        console.print(f"Simulating a pilot who loses oxygen, at {feeds.PILOT_SPEED:g} times real time.")
        console.print("The first start takes longer, while the measures are compiled.")
        problems, feed = Problems(), feeds.pilot_replay()
        asked = Options(feeds.PILOT_BASELINE, output=output, simulated=True)
        session = Session(feed, usual_for(feed.sources, None, problems), asked, problems)
        _watch(session, listener, problems, output, browser=browser)


def _choices(
    study: Path | None,
    preset: str | None,
    measures: list[str] | None,
    epoch: float | None,
    problems: Problems,
    *,
    model: Path | None = None,
    trusted: list[str] | None = None,
) -> "Choices | None":
    """Return what the options ask to be measured, or None if they leave that to the signal."""
    from neurotropy.live import choices

    if sum(map(bool, (study, preset, measures))) > 1 or (model and (study or preset)):
        raise InputError(
            "Give one of --study, --preset and --measure. A --model brings its own, and takes only --measure."
        )
    if study or preset:
        return choices.from_study(study, preset, epoch, problems)
    if not (measures or model):
        return None
    names = list(dict.fromkeys(measures or []))
    return choices.from_settings(names, epoch, None, problems, model=model, trusted=trusted or [])


def _replay(
    path: Path, speed: float, choices: "Choices | None", problems: Problems, *, fs: "Rates", unit: str | None
) -> "Replay":
    from neurotropy.live.inputs.feeds import replay_file
    from neurotropy.recordings.beats.opening import lists_beats

    if choices is not None:
        of_heart = "ecg" in choices.recipe.kinds
    else:  # a column of numbers with a rate is a signal
        of_heart = fs is None and path.is_file() and lists_beats(path)
    return replay_file(path, speed, problems, fs=fs, unit=unit, of_heart=of_heart)


def _rates(text: str | None) -> "Rates":
    from neurotropy.sheets.sheet import parse_rates

    if text is None:
        return None
    try:
        rates: float | dict[str, float] = float(text)
    except ValueError:
        rates = parse_rates(text)
    numbers = list(rates.values()) if isinstance(rates, dict) else [rates]
    if not numbers or not all(0 < number < math.inf for number in numbers):
        raise InputError(f'--fs must be samples per second, such as 256 or "EEG=125; bis=0.2", got {text!r}.')
    return rates


def _watch(
    session: "Session", listener: socket.socket, problems: Problems, output: Path | None, *, browser: bool
) -> None:
    from neurotropy.live.page.board import clock_text

    told: set[Problem] = set()
    last: tuple[str, ...] = ()

    def tell(now: float, status: "Status") -> None:
        nonlocal last
        if new := [problem for problem in problems if problem not in told]:
            told.update(new)
            show_problems(new)
        if status.news != last:
            last = status.news
            line = printable(f"{clock_text(now)}  {status.headline}. {status.detail}")
            console.print(line, style=_STYLES.get(status.kind))

    def linger() -> None:
        line = f"Ended. Alarms: {len(session.watch.alarms)}."
        if output:
            line += f" Saved in {output}"
        console.print(line)
        if browser and not session.stopping.is_set():
            console.print("The page stays open until Ctrl-C.")
            _wait_for(session.stopping)

    with _stopped_by_signal(session.stopping):
        session.run(listener, opened=lambda address: _announce(address, browser=browser), changed=tell, linger=linger)
    exit_if_failed(problems)


def _announce(address: str, *, browser: bool) -> None:
    console.print("For research only, not a medical device. Ctrl-C stops it. The page is at")
    typer.echo(address)
    if browser:  # on a thread, since some systems wait for the browser to close
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _wait_for(stopping: threading.Event) -> None:
    while not stopping.wait(0.2):  # on Windows a wait without end is deaf to Ctrl-C
        pass


@contextmanager
def _stopped_by_signal(stopping: threading.Event) -> Iterator[threading.Event]:
    """Turn Ctrl-C into a request to stop, so that it interrupts no write. A second one interrupts as usual."""

    def stop(*_: object) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield stopping
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
