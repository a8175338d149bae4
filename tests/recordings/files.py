"""Small recordings, written by other libraries or byte by byte from a format's specification."""

import struct

import edfio
import mne
import numpy as np

from neurotropy.errors import Problems
from neurotropy.recordings.opening import open_sources

NAMES = ["Fp1", "C3", "O2"]
FS = 128


def noise(seconds=4, channels=3, seed=0):
    """Simulated signals in µV, to two decimals."""
    return np.random.default_rng(seed).normal(0, 20, (channels, seconds * FS)).round(2)


def opened(path, **options):
    """Return the first source, all its samples, and the text of its warnings."""
    problems = Problems()
    source = open_sources(path, problems=problems, **options)[0]
    warnings = " ".join(problem.message for problem in problems if problem.level == "warning")
    return source, source.read(0, source.segments[-1].stop), warnings


def codes_of(problems):
    """Return the codes of the warnings."""
    return [problem.code for problem in problems if problem.level == "warning"]


def as_raw(samples, names=NAMES):
    return mne.io.RawArray(samples * 1e-6, mne.create_info(names, FS, "eeg"), verbose="error")


def write_edf(path, samples, names=NAMES, *, unit="uV", span=200, **options):
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(row, FS, label=name, physical_dimension=unit, physical_range=(-span, span))
        for row, name in zip(samples, names, strict=True)
    ]
    kind(signals, **options).write(path)
    return path


def patch(path, position, replacement):
    content = path.read_bytes()
    path.write_bytes(content[:position] + replacement + content[position + len(replacement) :])


def write_xdf(path, samples, times, markers):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def stream(number, info, stamps, values):
        identity = struct.pack("<I", number)
        body = b"".join(b"\x08" + struct.pack("<d", t) + value for t, value in zip(stamps, values, strict=True))
        return (
            chunk(2, identity + f"<info><name>s{number}</name>{info}</info>".encode())
            + chunk(3, identity + b"\x04" + struct.pack("<I", len(stamps)) + body)
            + chunk(6, identity + b"<info><sample_count>0</sample_count></info>")
        )

    form = "<type>{}</type><channel_count>{}</channel_count><nominal_srate>{}</nominal_srate>"
    form += "<channel_format>{}</channel_format>"
    labels = "".join(f"<channel><label>{name}</label><unit>millivolts</unit></channel>" for name in NAMES)
    eeg = form.format("EEG", 3, FS, "double64") + f"<desc><channels>{labels}</channels></desc>"
    texts = [bytes([1, len(text)]) + text.encode() for text in markers.values()]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, eeg, times, [column.tobytes() for column in samples.T / 1000])
        + stream(2, form.format("Markers", 1, 0, "string"), list(markers), texts)
    )
    return path
