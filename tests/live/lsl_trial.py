"""Run by test_lsl.py in a network that has only loopback: a headset that drops out and returns, and the commands.

It prints what a second program heard on the monitor's own streams.
"""

import json
import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

FS = 100
LABELS = ["EEG Fp1", "EEG O1", "SpO2"]


def samples():
    """60 s, with the EEG in mV. The headset is away from 30 to 40 s."""
    eeg = np.random.default_rng(0).normal(0, 0.02, (2, 60 * FS))
    return np.vstack([eeg, np.full(60 * FS, 97)]).astype(np.float32)


def headset(pylsl, labels):
    info = pylsl.StreamInfo("head'set", "EEG", len(labels), FS, "float32", "serial 1")
    listed = info.desc().append_child("channels")
    for label in labels:
        channel = listed.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "%" if label == "SpO2" else "millivolts")
    return pylsl.StreamOutlet(info)


def play(pylsl, outlets, heard):
    def send(first, stop):
        assert outlets["signal"].wait_for_consumers(60)
        for at in range(first * FS, stop * FS, 25):
            stamp = origin + (at + 24) / FS + random.exponential(0.003)
            outlets["signal"].push_chunk(np.ascontiguousarray(samples()[:, at : at + 25].T), stamp)

    def listen(name):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=120)[0], recover=False)
        inlet.open_stream(10)
        return inlet

    def hear_until(inlet, key, enough):
        while not enough(heard[key]):
            sample, stamp = inlet.pull_sample(30)
            heard[key].append([stamp - origin, *sample])

    origin, random = pylsl.local_clock(), np.random.default_rng(1)
    values, status = listen("neurotropy"), listen("neurotropy status")
    heard["labels"] = values.info().get_channel_labels()
    assert outlets["markers"].wait_for_consumers(60)
    outlets["markers"].push_sample(["eyes closed, =1"], origin + 12)
    send(0, 30)
    hear_until(values, "values", lambda rows: rows and rows[-1][0] > 24)
    time.sleep(0.3)
    del outlets["signal"]
    hear_until(status, "status", lambda rows: rows and "disconnected" in rows[-1][1])
    stranger = headset(pylsl, LABELS[:2])
    time.sleep(2.5)
    del stranger
    outlets["signal"] = headset(pylsl, LABELS)
    send(40, 60)


def main(folder):
    if [name for _, name in socket.if_nameindex() if name != "lo" and _is_up(name)]:
        sys.exit("This network has more than loopback.")
    from neurotropy.cli.app import app
    from neurotropy.live.inputs.lsl import library

    pylsl, heard = library(network=False), {"values": [], "status": []}
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("task", "Markers", 1, 0, "string", "task 1"))
    outlets = {"signal": headset(pylsl, LABELS), "markers": markers}
    heard["streams"] = CliRunner().invoke(app, ["streams"]).stdout
    threading.Thread(target=play, args=(pylsl, outlets, heard), daemon=True).start()
    arguments = ["monitor", "lsl:head'set", "--measure", "katz_fd", "--epoch", "5"]
    arguments += ["--duration", "59", "--no-browser", "-o", folder]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    print(json.dumps(heard | {"exit": result.exit_code, "said": result.stderr}))


def _is_up(name):
    """A new namespace may hold tunnel devices, which are down and have no address."""
    return name in Path("/proc/net/route").read_text(encoding="ascii").split()


if __name__ == "__main__":
    main(sys.argv[1])
