import threading
from contextlib import contextmanager

import edfio
import numpy as np
import pytest

from neurotropy.live.page.server import listen
from neurotropy.simulate.signals import pink_noise

FS = 100
NAMES = ["F3", "F4", "O1", "O2"]
MARKUP = "<img src=x onerror=alert(1)>, =1+1"


@pytest.fixture(scope="session")
def slowing(tmp_path_factory):
    """200 s of simulated EEG with SpO2: flat from 65 to 72 s, and slowed from 100 to 150 s."""
    samples = 20 * pink_noise((len(NAMES), 200 * FS), np.random.default_rng(0))
    samples[:, 100 * FS : 150 * FS] += 60 * np.sin(2 * np.pi * 3 * np.arange(50 * FS) / FS)
    samples[:, 65 * FS : 72 * FS] = 0
    signals = [
        edfio.EdfSignal(row, FS, label=name, physical_dimension="uV", physical_range=(-500, 500))
        for name, row in zip(NAMES, samples, strict=True)
    ]
    signals.append(edfio.EdfSignal(np.linspace(98, 90, 200), 1, label="SpO2", physical_dimension="%"))
    path = tmp_path_factory.mktemp("slowing") / "slowing.edf"
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(100, None, MARKUP)]).write(path)
    return path


@contextmanager
def running(session):
    """Run a session on a thread, and yield its address. It is served until the block ends."""
    opened, addresses = threading.Event(), []

    def run(listener):
        try:
            session.run(
                listener,
                opened=lambda address: (addresses.append(address), opened.set()),
                changed=lambda now, status: None,
                linger=session.stopping.wait,
            )
        finally:
            opened.set()

    with listen(None) as listener:
        thread = threading.Thread(target=run, args=(listener,))
        thread.start()
        try:
            opened.wait()
            yield addresses[0]
        finally:
            session.stopping.set()
            thread.join()
