import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.interpolate import RBFInterpolator

from neurotropy.report.figures import scalp
from neurotropy.report.figures.scalp import can_map, scalp_map, scalp_places

CHANNELS = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
    "O1",
    "O2",
]


def painted(values, **options):
    """The axes, and a function that gives the colour at a place on the head."""
    ax = Figure().subplots()
    scale = scalp_map(ax, values, **options)
    pixels = np.asarray(ax.images[0].get_array())
    left, right, _, top = ax.images[0].get_extent()
    size = (right - left) / pixels.shape[1]
    return ax, scale, lambda x, y: tuple(pixels[int((top - y) / size), int((x - left) / size)])


@pytest.mark.parametrize(("channel", "side"), [("F3", (-1, 1)), ("F4", (1, 1)), ("O1", (-1, -1)), ("T6", (1, -1))])
def test_a_value_is_painted_and_marked_at_its_electrode_with_the_nose_up(channel, side):
    ax, scale, colour_at = painted({name: float(name == channel) for name in CHANNELS}, marked=[channel])
    ((x, y),) = ax.lines[-1].get_xydata()
    assert (np.sign(x), np.sign(y)) == side
    assert colour_at(x, y) == scale.to_rgba(1.0, bytes=True)
    assert colour_at(-x, y) == colour_at(x, -y) == scale.to_rgba(0.0, bytes=True)


def test_nothing_is_painted_far_from_the_electrodes_that_have_values():
    _, _, colour_at = painted({"Fp1": 1.0, "Fp2": 2.0, "Fz": 3.0, "O1": np.nan, "X9": 4.0})
    assert colour_at(0, 0.7)[3] == 255
    assert colour_at(-0.2, -0.7)[3] == 0


def test_channels_in_a_line_or_at_one_place_can_be_painted():
    _, scale, colour_at = painted({"Fz": 1.0, "Cz": 1.0, "Pz": 1.0, "Fz-Cz": 1.0, "Cz-Fz": 1.0}, limits=(0, 2))
    assert colour_at(0, 0) == scale.to_rgba(1.0, bytes=True)


def test_only_enough_known_places_make_a_map():
    assert can_map(["F3-C3", "C3-P3", "F4-C4"])
    assert not can_map(["O1", "O2"])
    assert not can_map(["frontal", "central", "occipital"])
    assert not can_map(["C3", "C4", "Cz", *(f"ch{i}" for i in range(20))])


def test_the_interpolation_is_scipys():
    places = tuple(scalp_places(tuple(CHANNELS)).values())
    inside, weights = scalp._interpolation(places, 40)
    steps = np.linspace(-1, 1, 2 * len(inside) + 1)[1::2]
    pixels = np.stack(np.meshgrid(steps, -steps), axis=-1)[inside]
    spline = RBFInterpolator(places, np.eye(len(places)), kernel="multiquadric", epsilon=6.0, smoothing=1e-6)
    np.testing.assert_allclose(weights, spline(pixels), atol=1e-9)
