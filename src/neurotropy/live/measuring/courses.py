"""A measure's chunks as courses over time, and the words under which each is shown."""

from typing import Literal, NamedTuple

import numpy as np

from neurotropy.checks.change import Course
from neurotropy.errors import InputError
from neurotropy.features.columns import ALL_CHANNELS, HEART
from neurotropy.features.measuring.chunks import Chunk, axis_columns, empty_chunk
from neurotropy.features.requests import Request
from neurotropy.live.measuring.schedule import Schedule
from neurotropy.recordings.channels import electrode_key

# A line; a line from 0 to 1; a colour for each band, on a plain or a logarithmic scale; aEEG's two margins.
Look = Literal["line", "share", "bands", "intensity", "margins"]

_LOOKS: dict[str, Look] = {"band_intensity": "intensity", "band_power": "intensity", "aeeg": "margins"}
_SLOW_UNITS = {"spo2": "%", "sao2": "%"}


class Label(NamedTuple):
    """How a course is shown. ``delay`` is the seconds from a window's end until its value falls due."""

    title: str
    unit: str = ""
    look: Look = "line"
    delay: float = 0.0


def label_of(request: Request, like: Course, delay: float = 0.0) -> Label:
    title, unit, look = request.measure.title, request.unit, _LOOKS.get(request.name, "bands")
    if like.apart and request.name == "channel_mean":
        return Label(like.apart, _SLOW_UNITS.get(like.apart.lower(), ""), delay=delay)
    if request.label != request.measure.name:
        title = request.label.replace("_", " ")
    elif look == "margins":
        title = "aEEG"
    elif title.split()[0].islower():  # but not pNN50
        title = title[0].upper() + title[1:]
    if like.apart:
        title = f"{title} of {like.apart}"
    if len(like.bands) == 1:
        look = "line"
    elif request.options.get("log"):
        look = "bands"
    return Label(title, unit, look, delay)


def label_of_output(like: Course) -> Label:
    """Return the label of what is not in the registry: a model's output, or the user's own measure."""
    kind, _, name = like.measure.partition("_")
    if kind == "probability" and name:
        return Label(f"Class {name}", "model's probability", "share")
    if kind == "predicted" and name:
        return Label(f"Predicted {name}", "model's estimate")
    if like.measure == "ignorance":
        return Label("Model's ignorance", look="share")
    return Label(like.measure)


def course_of(chunk: Chunk, step: float) -> Course:
    """Return a chunk of windows of one length as a course, with any scales averaged."""
    bands, values = axis_columns(chunk.request)[0], chunk.values
    if len(bands) > 1 and not any(bands):
        counts = np.isfinite(values).sum(axis=2, keepdims=True)
        bands, values = [""], np.nansum(values, axis=2, keepdims=True) / np.where(counts, counts, np.nan)
    duration = float(np.max(chunk.duration))
    return Course(chunk.request.label, list(chunk.channels), bands, chunk.start[:, 0], duration, step, values)


def empty_courses(schedule: Schedule, channels: list[str], *, apart: bool) -> list[Course]:
    """Return, before any value, the courses that a measure will give on these channels: one each if ``apart``."""
    if schedule.takes_beats:
        channels = [HEART]
    elif schedule.request.channel:
        channels = [name for name in channels if electrode_key(name) == electrode_key(schedule.request.channel)]
        if not channels:
            raise InputError(
                f"{schedule.request.name} is to be taken on {schedule.request.channel}, but there is no such channel "
                "after cleaning. Name another."
            )
    elif schedule.request.input == "channels":
        channels = [ALL_CHANNELS]
    course = course_of(empty_chunk(schedule.request, channels, np.empty(0), schedule.duration), schedule.step)
    return course.split() if apart else [course]
