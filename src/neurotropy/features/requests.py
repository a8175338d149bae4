"""A measure as a user asks for it: a name and options, resolved against the registry and checked."""

import inspect
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field

from neurotropy.errors import InputError, listing, suggest
from neurotropy.features.catalog import MEASURES, recovery
from neurotropy.features.registry import Input, Measure
from neurotropy.features.user_measures import is_user_measure, user_measure
from neurotropy.measures.filter_bank.bank import FilterBank, bank_as_dict, bank_from_dict
from neurotropy.measures.flags import Flag, Flags, Floats, collect_flags
from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.choice import KINDS
from neurotropy.settings import Settings, parse

RR = "rr"

_OF_BURSTS = ("aeeg", "range_eeg", "inter_burst_interval")
_TRIAL_RATE = 10_000.0  # high, so that no option is refused for a rate that the recordings may have

MeasureList = str | Mapping[str, Any] | Iterable["str | Mapping[str, Any]"]


class MeasureSettings(Settings):
    """One ``[[measure]]``. Any further key is an option of that measure."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(description='A name from `neurotropy measures`, or "my_module:my_function".')
    label: str | None = Field(
        None, min_length=1, description="Its name in the tables. Give one to ask for a measure twice, in two ways."
    )
    window: Annotated[float, Field(gt=0)] | Literal["whole", "annotation"] | None = Field(
        None,
        description='The seconds that one value covers, where the measure is not to follow [epochs]; or "whole"; or '
        '"annotation" for the span of each annotation.',
    )
    step: float | None = Field(None, gt=0, description="The seconds from one window's start to the next one's.")
    on: str | None = Field(
        None,
        min_length=1,
        description='What to measure in place of the EEG: "rr" for the RR intervals, a kind of channel such as "emg", '
        "or one channel by its name.",
    )


@dataclass(frozen=True)
class Request:
    """A checked request. ``options`` are complete and plain, so that they can be stored, hashed and sent."""

    name: str
    label: str
    options: dict[str, Any]
    window: float | Literal["whole", "annotation"] | None = None
    step: float | None = None
    folder: Path | None = None  # where a user's module is looked for first
    on: str | None = None  # `RR`, a kind of channel or a channel's name, where it is not the measure's own signal
    halved: bool = False  # a twin of a measure of the whole recording, which is taken on each half for its reliability

    @cached_property
    def measure(self) -> Measure:
        return _find_measure(self.name, self.folder)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The options as the function takes them."""
        stored = None if is_user_measure(self.name) else self.options.get("bank")
        return self.options if stored is None else self.options | {"bank": bank_from_dict(stored, Path("bank"))}

    @cached_property
    def axis_labels(self) -> list[Any]:
        """What each place on the result's last axis is called, or ``[None]`` for a single value."""
        return list(self.measure.axis.labels(self.arguments)) if self.measure.axis else [None]

    @cached_property
    def channel(self) -> str | None:
        """The one channel that is measured, if ``on`` names one."""
        return None if self.on in (RR, *KINDS) else self.on

    @cached_property
    def signal(self) -> str:
        """What is opened and cleaned for it: a kind of channel, or a channel that is not on the scalp."""
        if self.on == RR:
            return "ecg"
        if self.channel and is_on_scalp(clean_name(self.channel)):
            return "eeg"  # a reference or a montage needs the others too
        return self.on or self.measure.signal

    @property
    def input(self) -> Input:
        return "intervals" if self.on == RR else self.measure.input

    @property
    def own_window(self) -> float | Literal["epoch", "whole"]:
        """The time that one value covers unless ``window`` is given."""
        return "whole" if self.on == RR else self.measure.window

    @property
    def unit(self) -> str:
        if self.options.get("log"):
            return "dB"
        if self.options.get("relative"):
            return "share"
        if self.on == RR:
            return self.measure.unit.replace("µV", "s")
        if "µV" in self.measure.unit and self.signal not in ("eeg", "ecg", "eog", "emg"):
            return ""  # the channel's own, which is not known here
        return self.measure.unit

    @property
    def takes_surrogates(self) -> bool:
        return self.measure.reflects == "complexity" and self.input in ("rows", "intervals") and not self.halved

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def as_settings(self) -> dict[str, Any]:
        where = {name: value for name in ("on", "window", "step") if (value := getattr(self, name)) is not None}
        return {"name": self.name, "label": self.label, **where, **self.options}

    def compute(
        self, x: Floats, fs: float | None, *, channels: Sequence[str] | None = None, times: Floats | None = None
    ) -> tuple[Floats, Flags]:
        """Call the measure. Values and flags both end in an axis for `axis_labels`."""
        known = {"fs": fs, "channels": channels, "times": times}
        needed = [known[name] for name in self.measure.needs]
        with collect_flags() as collected:
            values = np.asarray(self.measure.function(x, *needed, **self.arguments), np.float64)
        if collected and collected[-1].shape == values.shape:
            flags = collected[-1]
        else:
            flags = np.where(np.isfinite(values), Flag.OK, Flag.UNDEFINED).astype(np.uint8)
        if self.measure.axis:
            return values, flags
        return values[..., None], flags[..., None]


def resolve_measures(
    entries: MeasureList, *, folder: Path | None = None, bank: FilterBank | None = None
) -> list[Request]:
    """Turn names, or mappings like ``[[measure]]``, into requests. ``bank`` serves the measures that name none."""
    listed = [entries] if isinstance(entries, str | Mapping) else list(entries)
    if not listed:
        raise InputError("No measure was asked for. Name a preset, or a measure from `neurotropy measures`.")
    settings = [parse(MeasureSettings, {"name": e} if isinstance(e, str) else e, f"The measure {e!r}") for e in listed]
    repeats = Counter(entry.name for entry in settings if entry.label is None)
    requests = [_resolve(entry, folder, bank, repeated=repeats[entry.name] > 1) for entry in settings]
    for label, count in Counter(request.label for request in requests).items():
        if count > 1:
            raise InputError(f"The measure {label!r} is asked for {count} times. Give each its own `label`.")
    return requests


def with_dead_time(requests: list[Request]) -> list[Request]:
    """Add ``dead_time`` beside the measures of suppression, since the time that was left out may have been that."""
    if not of_suppression(requests) or any("dead_time" in (each.name, each.label) for each in requests):
        return requests
    return [*requests, *resolve_measures("dead_time")]


def of_suppression(requests: Sequence[Request]) -> list[str]:
    """Return the labels of the measures of recovery and suppression."""
    return [
        request.label
        for request in requests
        if request.signal == "eeg" and (request.measure in recovery.MEASURES or request.name in _OF_BURSTS)
    ]


def is_channel_name(text: str) -> bool:
    """Whether ``on`` takes this text for one channel."""
    return text.strip().lower() not in ("", "all", RR, *KINDS) and "," not in text


def _find_measure(name: str, folder: Path | None) -> Measure:
    if is_user_measure(name):
        return user_measure(name, folder)
    if name not in MEASURES:
        raise InputError(f"There is no measure {name!r}. {suggest(name, MEASURES)}")
    return MEASURES[name]


def _resolve(entry: MeasureSettings, folder: Path | None, bank: FilterBank | None, *, repeated: bool) -> Request:
    measure, given = _find_measure(entry.name, folder), dict(entry.model_extra or {})
    for option in given:
        if option not in measure.defaults:
            known = [*measure.defaults, *MeasureSettings.model_fields]
            raise InputError(f"The measure {entry.name} has no option {option!r}. {suggest(option, known)}")
    for option, default in measure.defaults.items():
        if default is inspect.Parameter.empty and option not in given:
            raise InputError(f"The measure {entry.name} needs the option {option!r}. Give it beside the name.")
    if entry.step is not None and not isinstance(entry.window, float):
        raise InputError(f"The measure {entry.name} has a `step` but no `window` in seconds. Give both.")
    on = _read_on(entry.on, measure)
    label = entry.label or measure.name
    differences = {"on": on, "window": entry.window, **given}
    differences = {name: value for name, value in differences.items() if value is not None}
    if repeated and differences and not entry.label:
        label += f"({', '.join(f'{name}={value}' for name, value in differences.items())})"
    if is_user_measure(entry.name):
        return Request(entry.name, label, given, entry.window, entry.step, folder, on)
    options = measure.defaults | given
    if "bank" in options:
        options["bank"] = _stored_bank(options["bank"] or bank, folder)
    request = Request(entry.name, label, _plain(options), entry.window, entry.step, on=on)
    try:
        _try_options(request)
    except (TypeError, ValueError) as error:
        message = f"The measure {label} cannot be used: {error}"
        if bank is not None and "bank" in options and not given:
            message += " Widen the bank, or leave the measure out, with `skip` if it is a preset's."
        raise InputError(message) from None
    return request


def _read_on(on: str | None, measure: Measure) -> str | None:
    """Return what is to be measured, or None for the measure's own signal."""
    if on is None:
        return None
    on = on.strip()
    if on.lower() in (RR, *KINDS):
        on = on.lower()
    if on == measure.signal or (on == RR and measure.signal == "ecg"):
        return None
    if on not in (RR, *KINDS) and not is_channel_name(on):
        raise InputError(
            f'The measure {measure.name} has on = {on!r}. Give "rr", a kind ({listing(KINDS)}) or one channel\'s name.'
        )
    if measure.input == "intervals":
        raise InputError(
            f"The measure {measure.name} takes the intervals between beats or breaths, so it cannot be taken on "
            f"{on!r}. Remove `on`, or choose a measure of any signal, such as sample_entropy or amplitude_sd."
        )
    if measure.input in ("channels", "pairs") and on not in KINDS:
        raise InputError(f"The measure {measure.name} takes several channels, and {on!r} is one. Remove `on`.")
    if measure.input == "losses" and on == RR:
        raise InputError(f'The measure {measure.name} takes channels, not intervals. Give on = "ecg".')
    return on


def _try_options(request: Request) -> None:
    """A signal of no length runs the argument checks and nothing else."""
    if not request.options:
        return
    if request.measure.input == "intervals":
        request.compute(np.empty(0), _TRIAL_RATE, times=np.empty(0))
    else:
        request.compute(np.empty((2, 0)), _TRIAL_RATE, channels=["C3", "C4"])


def _stored_bank(bank: object, folder: Path | None) -> object:
    if isinstance(bank, str | Path):
        bank = FilterBank.load((folder or Path()) / bank)
    return bank_as_dict(bank) if isinstance(bank, FilterBank) else bank


def _plain(value: Any) -> Any:
    """Return the value in JSON's types."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value
