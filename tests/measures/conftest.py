import edfio
import numpy as np
import pytest
from scipy import signal

from tests.measures.signals import simulated_eeg


@pytest.fixture(scope="session")
def rest(data):
    """Four channels of a person at rest, in µV at 500 Hz. The file's steps of amplitude make ties."""
    channels = edfio.read_edf(data / "eegmat" / "Subject00_1.edf").signals
    return np.array([channels[i].data[:60_000] for i in (0, 6, 12, 15)])


@pytest.fixture(scope="session", params=["simulated", "simulated in whole numbers", "real", "real in whole numbers"])
def eeg(request):
    """Four rows of 2 minutes, in µV at 100 Hz. In whole numbers they are full of ties and plateaus."""
    is_real = request.param.startswith("real")
    rows = signal.decimate(request.getfixturevalue("rest"), 5) if is_real else simulated_eeg(4, 12_000)
    return np.round(rows) if "whole" in request.param else np.ascontiguousarray(rows)
