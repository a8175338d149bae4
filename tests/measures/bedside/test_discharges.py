"""The periodicity features, on simulated trains of discharges with known answers."""

import numpy as np
import pytest

import neurotropy as nt
from neurotropy.measures.bedside import discharges
from neurotropy.measures.flags import Flag, collect_flags
from tests.measures.signals import noise

FS = 100
NAMES = ["discharge_frequency", "discharge_power", "discharge_periodicity", "discharge_correlation"]


def train(intervals, signs=1, width=0.04):
    lags = (np.arange(60 * FS)[:, None] / FS - np.cumsum(intervals)) / width
    return (100 * signs * (1 - lags**2) * np.exp(-(lags**2) / 2)).sum(axis=1)


def features(wave, channels=10):
    x = 4 * noise(10, 60 * FS)
    x[:channels] += wave
    with collect_flags() as flags:
        return [getattr(discharges, name)(x, FS) for name in NAMES], [int(flag) for flag in flags]


def test_a_steady_train_is_periodic_and_alike():
    wave = train([0.8] * 73)
    (frequency, power, periodicity, correlation), flags = features(wave)
    assert frequency == pytest.approx(1.25, abs=0.02)
    assert power == pytest.approx(wave.var() / (wave.var() + 16), abs=0.05)
    assert periodicity == 1
    assert correlation > 0.95
    assert flags == [Flag.HEART_ARTIFACT] * 4  # so narrow a spike on so quiet a trace could be one
    with pytest.warns(nt.UndefinedMeasureWarning, match="doubtful.*heartbeat"):
        discharges.discharge_frequency(4 * noise(2, 60 * FS) + wave, FS)


def test_broad_discharges_raise_no_doubt():
    (frequency, *_), flags = features(2 * train([0.8] * 73, width=0.08))
    assert frequency == pytest.approx(1.25, abs=0.03)
    assert flags == [Flag.OK] * 4


def test_late_discharges_lower_the_periodicity_and_other_shapes_the_correlation():
    (frequency, _, periodicity, correlation), _ = features(train([0.8, 0.8, 1.4] * 19, np.resize([1, -1], 57)))
    assert frequency == pytest.approx(1.25, abs=0.03)
    assert periodicity == pytest.approx(37 / 56)
    assert correlation < 0.85


@pytest.mark.parametrize(("gain", "channels"), [(0, 10), (0.15, 10), (1, 5)], ids=["none", "small", "not generalised"])
def test_without_discharges_there_is_no_periodicity(gain, channels):
    values, flags = features(gain * train([0.8] * 73), channels)
    np.testing.assert_array_equal(values, [0, 0, np.nan, np.nan])
    assert flags[2:] == [Flag.FEW_DISCHARGES] * 2


@pytest.mark.filterwarnings("ignore:.*shorter stretch")
def test_a_study_takes_them_over_all_channels():
    recording = nt.Recording(4 * noise(3, 60 * FS) + train([0.5] * 118), FS, ["F3", "C3", "P3"])
    table = nt.measure(recording, NAMES).set_index("measure")
    assert set(table["channel"]) == {"all"}
    assert table.loc["discharge_frequency", "value"] == pytest.approx(2, abs=0.05)
