import numpy as np
import pytest
from scipy import signal

import neurotropy as nt
from neurotropy.simulate.signals import pink_noise


def test_silent_neurons_lower_intensity_and_raise_activation_complexity():
    sound, isolated = (
        np.array([nt.simulate.field_potential(180, 128, silent=silent, rhythm=8.8, seed=seed) for seed in range(4)])
        for silent in (0, 0.4)
    )
    assert nt.band_intensity(isolated, 128)[:, 2].mean() < 0.7 * nt.band_intensity(sound, 128)[:, 2].mean()
    assert (
        nt.activation_complexity(isolated, 128)[:, 2].mean() > nt.activation_complexity(sound, 128)[:, 2].mean() + 0.2
    )


def test_pink_noise_falls_as_one_over_f():
    hertz, power = signal.welch(pink_noise((50_000,), np.random.default_rng(0)), nperseg=1024)
    assert np.polyfit(np.log(hertz[2:-1]), np.log(power[2:-1]), 1)[0] == pytest.approx(-1, abs=0.05)


def test_a_wrong_share_is_shown():
    with pytest.raises(ValueError, match="got 40"):
        nt.simulate.field_potential(10, 128, silent=40)
