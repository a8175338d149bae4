"""What every complexity and recovery measure promises, whatever it computes."""

import inspect
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.features.catalog import MEASURES, complexity, recovery
from neurotropy.measures.flags import Flag, collect_flags
from neurotropy.threads import thread_limit
from tests.measures.signals import noise, simulated_eeg

FS, LENGTH = 120, 1500
NAMES = [measure.name for measure in (*complexity.MEASURES, *recovery.MEASURES)]
VARIANTS = [
    ("multiscale_entropy", {"refined": True, "scales": 4}),
    ("multiscale_entropy", {"kind": "fuzzy", "scales": [2, 5]}),
    ("multiscale_entropy", {"kind": "permutation"}),
    ("multiscale_entropy", {"kind": "permutation", "refined": True}),
    ("multiscale_index", {"count": True}),
    ("permutation_entropy", {"order": 8}),
    ("lempel_ziv", {"threshold": "median"}),
    ("zero_one_chaos", {"lowpass": None}),
    ("zero_one_chaos", {"denoise": True}),
    ("band_power", {"relative": True}),
    ("spectral_entropy", {"segment": 2}),
]
IN_MICROVOLTS = ("recovery_index", "amplitude_", "continuity", "burst_", "band_power")


def bind(name, **options):
    """Return a function of (..., time). A measure of all channels gets each row with a changed copy."""
    measure = MEASURES[name]
    function = partial(measure.function, **options, **({"fs": FS} if measure.needs_fs else {}))
    if measure.input == "channels":
        return lambda x: function(np.ma.stack([x, np.roll(x, 3, axis=-1)], axis=-2))
    return function


@pytest.fixture(params=[*((name, {}) for name in NAMES), *VARIANTS], ids=str, scope="module")
def case(request):
    return request.param


@pytest.fixture(scope="module")
def measure(case):
    return bind(case[0], **case[1])


def bursts(*shape, seed=0):
    """Return rows on which every measure is defined: whole numbers, quiet for 0.75 s in every 2.5 s."""
    return np.round(simulated_eeg(*shape, LENGTH, seed=seed) * np.where(np.arange(LENGTH) % 300 < 90, 0.1, 2))


def test_bad_rows_give_nan_and_one_warning_and_spare_the_others(measure):
    x = bursts(9)
    expected = measure(x[[0, 4]])
    x[1], x[2], x[3] = 0, 0.1, -61_000.7
    x[5, 0], x[6, -1], x[7, 700], x[8] = np.nan, np.inf, -np.inf, np.nan
    with pytest.warns(nt.UndefinedMeasureWarning, match="is flat.*missing or infinite") as caught:
        values = measure(x)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(values[[0, 4]], expected)
    assert np.isnan(np.delete(values, [0, 4], axis=0)).all()


def test_a_constant_is_flat_despite_rounding(measure):
    with pytest.warns(nt.UndefinedMeasureWarning, match="is flat"):
        assert np.isnan(measure(np.resize([0.3, 0.1 + 0.2, 0.3], LENGTH))).all()


def test_masked_samples_are_missing(measure):
    with pytest.warns(nt.UndefinedMeasureWarning, match="missing"):
        assert np.isnan(measure(np.ma.masked_greater(bursts(), 50))).all()


@pytest.mark.parametrize("length", [0, 1])
def test_too_short_a_row_gives_nan_and_one_warning(measure, length):
    with pytest.warns(nt.UndefinedMeasureWarning, match="too short") as caught:
        values = measure(bursts(2)[:, 100 : 100 + length])
    assert len(caught) == 1
    assert np.isnan(values).all()
    assert values.shape == measure(bursts(2)).shape


def test_any_short_or_odd_row_gives_a_number_or_a_reason(measure):
    for length in [*range(2, 13), 19, 20, 29, 30, 47, 48, 57, 58, 109, 110, 119, 120, 121, 240, 1199, 1200]:
        time = np.arange(length)
        shapes = [noise(length), time, time % 2, time == 0, time == length - 1, time > length // 2, np.sin(time)]
        with collect_flags() as flags:
            values = measure(np.concatenate([gain * np.array(shapes) for gain in (20, 1e-90, 1e90)]))
        assert not np.isinf(values).any()
        assert (flags[0][np.isnan(values)] != Flag.OK).all()


@pytest.mark.parametrize("name", NAMES)
def test_the_least_length_in_the_table_is_the_true_one(name):
    number, _, words = MEASURES[name].least_length.partition(" ")
    unit = words.split(";")[0]
    if unit in ("samples", "s", "s of two channels"):
        least = int(number) * (1 if unit == "samples" else FS)
        with collect_flags():
            values = [bind(name)(20 * noise(200 if least > 10 else 20_000, length)) for length in (least - 1, least)]
        assert np.isnan(values[0]).all()
        assert np.isfinite(values[1]).any()
    else:
        assert np.isfinite(bind(name)(bursts())).all()


def test_any_leading_shape_equals_row_by_row(measure):
    x = bursts(2, 3)
    assert_array_equal(measure(x), [[measure(row) for row in group] for group in x])
    assert measure(x[:, :0]).shape == (2, 0, *measure(x).shape[2:])


def test_types_and_layouts_give_the_values_of_float64_and_are_left_unchanged(measure):
    x = bursts(2)
    frozen = x.copy()
    frozen.flags.writeable = False
    expected = measure(frozen)
    layouts = [np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2], x[:, ::-1].copy()[:, ::-1], x.tolist(), x]
    for same in [*map(x.astype, (np.float32, np.int16, np.int64, ">f8")), *layouts]:
        assert_array_equal(measure(same), expected)
        assert_array_equal(same, frozen)
    unsigned = (x - x.min()).astype(np.uint16)  # differences of these wrap around
    assert_array_equal(measure(unsigned), measure(unsigned.astype(float)))
    assert expected.dtype == np.float64


@settings(max_examples=8)
@given(
    seed=st.integers(0, 999),
    gain=st.sampled_from([1e-6, 0.1, 7.3, 1e6]),
    offset=st.floats(-6e4, 6e4),
    ties=st.booleans(),
)
def test_unit_and_offset_do_not_matter(case, measure, seed, gain, offset, ties):
    x = bursts(seed=seed) + (0 if ties else 0.1 * noise(LENGTH, seed=seed))
    if case[0].startswith(IN_MICROVOLTS) and not case[1].get("relative"):
        gain = 1
    with collect_flags():
        assert_allclose(measure(gain * (x + offset)), measure(x), rtol=1e-8, atol=1e-9)


def test_one_thread_two_threads_and_callers_at_once_agree_to_the_bit(measure):
    x = bursts(23)
    x[5] = 0.1

    def run(threads):
        with thread_limit(threads), collect_flags() as flags:
            return measure(x), flags

    expected, expected_flags = run(1)
    with ThreadPoolExecutor(3) as pool:
        for values, flags in pool.map(run, [2, 1, 3]):
            assert_array_equal(values, expected)
            assert_array_equal(flags, expected_flags)


@pytest.mark.parametrize("name", NAMES)
def test_a_wrong_option_is_shown_with_its_name(name):
    measure = MEASURES[name]
    rate = {"fs": FS} if measure.needs_fs else {}
    for option in [*measure.defaults, *rate]:
        for wrong in (-3, "seven", float("nan"), [[]]):
            with pytest.raises(ValueError, match=rf"\b{option}\b") as raised:
                measure.function(bursts(2), **rate | {option: wrong})
            assert repr(wrong).strip("[]") in str(raised.value)


@pytest.mark.parametrize("x", [3.0, "text", None, [[1, 2], [3]], np.ones(9, complex), {"O1": [1, 2]}], ids=repr)
def test_what_is_no_signal_is_refused(x):
    with pytest.raises(ValueError, match="x must be an array of real numbers"):
        nt.sample_entropy(x)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sample_entropy", {"m": 2.5}, "m must be a whole number"),
        ("sample_entropy", {"m": 1000}, "past the limit"),
        ("multiscale_entropy", {"kind": "permutation", "m": 3}, "m=3 does not apply"),
        ("multiscale_entropy", {"scales": [2, 2]}, "none twice"),
        ("zero_one_chaos", {"lowpass": 60}, "under half of fs"),
        ("lyapunov", {"fit": (5, 5)}, "low then high"),
        ("band_power", {"bands": ["alpah"]}, "Did you mean 'alpha'"),
    ],
)
def test_options_that_cannot_hold_say_why(name, options, message):
    with pytest.raises(ValueError, match=message):
        bind(name, **options)(bursts())


@pytest.mark.parametrize("name", NAMES)
def test_each_measure_is_public_and_its_options_are_keywords(name):
    assert getattr(nt, name) is MEASURES[name].function
    positional = [p.name for p in inspect.signature(getattr(nt, name)).parameters.values() if p.kind != p.KEYWORD_ONLY]
    assert positional in (["x"], ["x", "fs"])
