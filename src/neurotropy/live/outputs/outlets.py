"""Send a session's values and its status out over Lab Streaming Layer.

No setting stops an outlet from listening on every interface, so a replay opens none unless it is asked to.
"""

from collections.abc import Callable, Sequence

import numpy as np

from neurotropy.checks.change import Course, median_of_defined
from neurotropy.live.inputs.lsl import OWN_NAME, library
from neurotropy.live.page.board import Status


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
