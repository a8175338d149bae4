"""Values at electrodes, painted on a head seen from above with the nose up."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import scalp_positions
from neurotropy.report.page.style import DIVERGING, INK, SEQUENTIAL

_PIXELS, _FEWEST_PIXELS = 160, 96  # across a head that stands alone, and one of many
_ROOMY = 12  # heads that a figure could hold and still count as few
_SHADES = 15  # odd, so that the middle of a diverging scale is blank; few, so that the image is small
_REACH = 0.5  # of the head's radius: farther from every electrode, nothing was measured and nothing is painted
_CENTRE = np.array([0.0, 0.015, 0.04])  # of the skull, in metres in head coordinates
_SHARPNESS = 6.0  # of the radial functions, per head's radius
_RING = 0.8  # the radius at which the ring through Fpz, T7 and Oz is drawn


def can_map(channels: Iterable[str]) -> bool:
    """Tell whether a map would be fair: at least three of the channels, and most of them, have a known place."""
    names = tuple(dict.fromkeys(channels))
    return len(scalp_places(names)) >= max(3, len(names) / 2)


@cache
def shades(colours: str) -> Colormap:
    """Return a colour map in a few steps, without the darkest of a diverging one, on which marks would be lost."""
    trim = 0.09 if colours == DIVERGING else 0.0
    return ListedColormap(mpl.colormaps[colours](np.linspace(trim, 1 - trim, _SHADES)))


class Heads:
    """Many heads and their colour bars in one axes, whose limits are ``extent`` and whose units are square.

    They share one picture and four lines, which is several times quicker to draw than a picture and lines for each.
    """

    def __init__(self, ax: Axes, extent: tuple[float, float, float, float], radius: float) -> None:
        self._ax, self._radius = ax, radius
        self._left, right, bottom, self._top = extent
        few = (right - self._left) * (self._top - bottom) < _ROOMY * (2 * radius) ** 2
        self._across = _PIXELS if few else _FEWEST_PIXELS
        self._pixel = 2 * radius / self._across
        height, width = (math.ceil(length / self._pixel) + 1 for length in (self._top - bottom, right - self._left))
        self._picture = np.zeros((height, width, 4), np.uint8)
        self._lines: dict[str, list[Floats]] = {"outline": [], "electrodes": [], "ringed": [], "marked": []}
        self._extent, self._crowded = extent, False

    def paint(
        self,
        values: Mapping[str, float],
        centre: tuple[float, float],
        scale: ScalarMappable,
        *,
        marked: Collection[str] = (),
        ringed: Collection[str] = (),
    ) -> None:
        """Add a head. ``marked`` channels get a white disc, and ``ringed`` ones an open circle.

        Channels of unknown place or value are left out.
        """
        places = scalp_places(tuple(values))
        names = [name for name in places if np.isfinite(values[name])]
        row, column = self._pixel_at(centre[0] - self._radius, centre[1] + self._radius)
        middle = (
            self._left + (column + self._across / 2) * self._pixel,
            self._top - (row + self._across / 2) * self._pixel,
        )
        if names:
            known = np.array([values[name] for name in names])
            scale.norm.autoscale_None(known)
            painted, weights = _interpolation(tuple(places[name] for name in names), self._across)
            square = self._picture[row : row + self._across, column : column + self._across]
            square[painted] = _colours(scale, np.clip(weights @ known, known.min(), known.max()))
        self._crowded |= len(names) > 32
        self._lines["outline"].append(_outline() * self._radius + middle)
        for line, chosen in (("electrodes", names), ("ringed", ringed), ("marked", marked)):
            if spots := [places[name] for name in names if name in chosen]:
                self._lines[line].append(np.array(spots) * self._radius + middle)

    def bar(self, left: float, right: float, bottom: float, top: float, colours: str) -> None:
        (first, start), (last, stop) = self._pixel_at(left, top), self._pixel_at(right, bottom)
        heights = (np.arange(last - first)[::-1, None] + 0.5) / (last - first)
        self._picture[first:last, start:stop] = shades(colours)(heights, bytes=True)

    def draw(self) -> None:
        height, width = np.array(self._picture.shape[:2]) * self._pixel
        covered = self._left, self._left + width, self._top - height, self._top
        self._ax.imshow(self._picture, extent=covered, interpolation="none")
        size = 3.0 if self._crowded else 4.6
        dots = {"marker": "o", "mec": INK, "mew": 0.6, "linestyle": ""}
        styles: dict[str, dict[str, Any]] = {
            "outline": {"color": INK, "linewidth": 0.8},
            "electrodes": dots | {"ms": 0.9, "mfc": INK},
            "ringed": dots | {"ms": size, "mfc": "none"},
            "marked": dots | {"ms": size, "mfc": "white"},
        }
        for line, parts in self._lines.items():
            if parts:
                self._ax.add_line(Line2D(*np.vstack(parts).T, clip_on=False, **styles[line]))
        self._ax.set(xlim=self._extent[:2], ylim=self._extent[2:])
        self._ax.set_axis_off()

    def _pixel_at(self, x: float, y: float) -> tuple[int, int]:
        return round((self._top - y) / self._pixel), round((x - self._left) / self._pixel)


def colour_scale(limits: tuple[float, float] | None, colours: str) -> ScalarMappable:
    """Without ``limits``, the scale takes those of the first head that is painted with it."""
    return ScalarMappable(Normalize(*limits or ()), shades(colours))


def scalp_map(
    ax: Axes,
    values: Mapping[str, float],
    *,
    limits: tuple[float, float] | None = None,
    colours: str = SEQUENTIAL,
    marked: Collection[str] = (),
) -> ScalarMappable:
    """Fill the axes with one head of radius 1, and return its scale for a colour bar."""
    heads, scale = Heads(ax, (-1.125, 1.125, -1.125, 1.125), 1.0), colour_scale(limits, colours)
    heads.paint(values, (0.0, 0.0), scale, marked=marked)
    heads.draw()
    return scale


def _colours(scale: ScalarMappable, values: Floats) -> NDArray[np.uint8]:
    """Do as ``scale.to_rgba``, without its masked arrays."""
    low, high = scale.get_clim()
    steps = ((values - low) * (_SHADES / ((high - low) or 1.0))).clip(0, _SHADES - 1).astype(np.intp)
    return np.asarray(scale.cmap(np.arange(_SHADES), bytes=True))[steps]


@lru_cache(maxsize=64)
def scalp_places(names: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """Project electrodes into the unit disc, at a distance from its middle that follows the angle from the vertex."""
    positions = scalp_positions(names)
    if not positions:
        return {}
    x, y, z = (np.array(list(positions.values())) - _CENTRE).T
    distance = np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * _RING
    points = distance / max(1.0, distance.max() / 0.93) * np.exp(1j * np.arctan2(y, x))
    return {name: (point.real, point.imag) for name, point in zip(positions, points, strict=True)}


@lru_cache(maxsize=8)
def _interpolation(places: tuple[tuple[float, float], ...], across: int) -> tuple[NDArray[np.bool_], Floats]:
    """Return the pixels to paint, and the matrix that takes the electrodes' values to theirs."""
    steps = (np.arange(across) + 0.5) * 2 / across - 1
    grid = np.stack(np.meshgrid(steps, -steps), axis=-1).reshape(-1, 2)
    electrodes, count = np.array(places) @ [1, 1j], len(places)
    distances = np.abs((grid @ [1, 1j])[:, None] - electrodes)
    painted = (distances.min(axis=1) < _REACH) & (np.hypot(*grid.T) < 1)
    # Multiquadric radial functions and a constant. SciPy's RBFInterpolator does the same, but is slow to
    # import. A trace of smoothing lets two channels share a place, as crossing bipolar pairs do.
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = 1e-6 * np.eye(count) - np.hypot(1, _SHARPNESS * np.abs(electrodes[:, None] - electrodes))
    system[count, count] = 0
    terms = np.column_stack([-np.hypot(1, _SHARPNESS * distances[painted]), np.ones(painted.sum())])
    return painted.reshape(across, across), terms @ np.linalg.inv(system)[:, :count]


@lru_cache(maxsize=1)
def _outline() -> Floats:
    head = np.exp(1j * np.linspace(0, 2 * np.pi, 49))
    nose = np.array([-0.13 + 0.99j, 1.13j, 0.13 + 0.99j])
    ear = np.array([0.985 + 0.17j, 1.06 + 0.15j, 1.08, 1.05 - 0.17j, 0.98 - 0.19j])
    lift = [complex(np.nan, np.nan)]
    points = np.concatenate([head, lift, nose, lift, ear, lift, -ear.conj(), lift])
    return np.column_stack([points.real, points.imag])
