"""Values at electrodes, painted on a head seen from above with the nose up."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import scalp_positions
from neurotropy.report.page.style import DIVERGING, INK, SEQUENTIAL

_PIXELS = 128
_SHADES = 15  # odd, so that the middle of a diverging scale is blank; few, so that the image is small
_REACH = 0.5  # of the head's radius: farther from every electrode, nothing was measured and nothing is painted
_CENTRE = np.array([0.0, 0.015, 0.04])  # of the skull, in metres in head coordinates
_RING = 0.8  # the radius at which the ring through Fpz, T7 and Oz is drawn


def can_map(channels: Iterable[str]) -> bool:
    """Tell whether a map would be fair: at least three of the channels, and most of them, have a known place."""
    names = tuple(dict.fromkeys(channels))
    return len(scalp_places(names)) >= max(3, len(names) / 2)


def shades(colours: str) -> Colormap:
    """Return a colour map in a few steps, without the darkest of a diverging one, on which marks would be lost."""
    trim = 0.09 if colours == DIVERGING else 0.0
    return ListedColormap(mpl.colormaps[colours](np.linspace(trim, 1 - trim, _SHADES)))


def scalp_map(
    ax: Axes,
    values: Mapping[str, float],
    *,
    limits: tuple[float, float] | None = None,
    colours: str = SEQUENTIAL,
    marked: Collection[str] = (),
    ringed: Collection[str] = (),
    centre: tuple[float, float] = (0.0, 0.0),
    radius: float = 1.0,
) -> ScalarMappable:
    """Paint one head, and return its scale for a colour bar. Channels of unknown place or value are left out.

    ``marked`` channels get a white disc and ``ringed`` ones an open circle. ``centre`` and ``radius`` are in the
    axes' data units, so that many heads can share one axes, which is far quicker than one each.
    """
    places = scalp_places(tuple(values))
    names = tuple(name for name in places if np.isfinite(values[name]))
    known = np.array([values[name] for name in names])
    scale = ScalarMappable(Normalize(*limits) if limits else Normalize(), shades(colours))
    x, y = centre
    if names:
        scale.norm.autoscale_None(known)
        painted, weights = _interpolation(tuple(places[name] for name in names))
        pixels = np.zeros((_PIXELS, _PIXELS, 4), np.uint8)
        pixels[painted] = scale.to_rgba(np.clip(weights @ known, known.min(), known.max()), bytes=True)
        image = ax.imshow(pixels, extent=(x - radius, x + radius, y - radius, y + radius), interpolation="none")
        image.set_clip_path(Circle(centre, radius, transform=ax.transData))
    ax.add_line(Line2D(*(_outline() * radius + centre).T, color=INK, linewidth=0.7))
    size = 4.6 if len(names) <= 32 else 3.0
    for chosen, marker_size, face in ((names, 0.9, INK), (ringed, size, "none"), (marked, size, "white")):
        if spots := [places[name] for name in names if name in chosen]:
            xs, ys = (np.array(spots) * radius + centre).T
            ax.add_line(Line2D(xs, ys, marker="o", ms=marker_size, mfc=face, mec=INK, mew=0.6, linestyle=""))
    ax.update_datalim([(x - 1.1 * radius, y - 1.1 * radius), (x + 1.1 * radius, y + 1.15 * radius)])
    if ax.get_autoscale_on():
        ax.set(xlim=ax.dataLim.intervalx, ylim=ax.dataLim.intervaly, aspect="equal", autoscale_on=True)
    ax.set_axis_off()
    return scale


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
def _interpolation(places: tuple[tuple[float, float], ...]) -> tuple[NDArray[np.bool_], Floats]:
    """Return the pixels to paint, and the matrix that takes the electrodes' values to theirs."""
    steps = (np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1
    grid = np.stack(np.meshgrid(steps, -steps), axis=-1).reshape(-1, 2)
    painted = (cdist(grid, places).min(axis=1) < _REACH) & (np.hypot(*grid.T) < 1.03)
    # A trace of smoothing lets two channels share a place, as crossing bipolar pairs do.
    spline = RBFInterpolator(places, np.eye(len(places)), kernel="multiquadric", epsilon=6.0, smoothing=1e-6)
    return painted.reshape(_PIXELS, _PIXELS), spline(grid[painted])


@lru_cache(maxsize=1)
def _outline() -> Floats:
    head = np.exp(1j * np.linspace(0, 2 * np.pi, 49))
    nose = np.array([-0.13 + 0.99j, 1.13j, 0.13 + 0.99j])
    ear = np.array([0.985 + 0.17j, 1.06 + 0.15j, 1.08, 1.05 - 0.17j, 0.98 - 0.19j])
    lift = [complex(np.nan, np.nan)]
    points = np.concatenate([head, lift, nose, lift, ear, lift, -ear.conj()])
    return np.column_stack([points.real, points.imag])
