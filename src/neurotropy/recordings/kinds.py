"""Tell EEG from ECG, eye and muscle channels, vital signs, triggers and counters."""

import re
from collections import Counter
from collections.abc import Sequence

from neurotropy.recordings.channels import clean_name, electrodes, is_lettered_cap, is_on_scalp, plain_width
from neurotropy.recordings.formats.stream import Signal
from neurotropy.recordings.source import Kind
from neurotropy.recordings.units import is_unstated, microvolts_per


def _words(anywhere: str, whole: str) -> re.Pattern[str]:
    """Match any of the first words inside a label, or any of the second with no letter on either side."""
    return re.compile(rf"{'|'.join(anywhere.split())}|(?<![a-z])(?:{'|'.join(whole.split())})(?![a-z])")


# The first match decides, so that "ECG quality" is not ECG and "Resp rate" is not a breathing trace.
_VOCABULARY: list[tuple[Kind, re.Pattern[str]]] = [
    (
        "other",
        _words(
            "trig marker event annot status stimul counter index timestamp accel gyro magnet batter quality impedan "
            "interpol photic plet snor position unused not.used digital analog packet sample elapsed "
            "^pow[._] headband _off$",
            "stim? mark mkr sync class label target condition state stage epoch trial subject id time date seq "
            "acc[xyz]? mag[xyz] mot cq eq hsi aux misc gsr eda ppg bvp erg ergo light sound mic pos body dc gnd "
            "ground cms drl other vns",
        ),
    ),
    (
        "slow",
        _words(
            r"sp[o0]2 sa[o0]2 s[tr]o2 rso2 co2 heart.?rate pulse.?rate resp\w*.?rate temp(?!or)",
            r"bis [fm]?hr h\.r pr bpm uc toco osat sat abp nibp bp map icp cvp",
        ),
    ),
    ("ecg", _words("ecg ekg", "ml.?i{1,3}")),
    ("eog", _words("eog ocul", "eyes? loc roc luc rlc [hv]eo[lrgu]? pg")),
    ("emg", _words("emg submental tibial", "chin[lrz]? legs? [lr]leg [lr]at ment")),
    ("resp", _words("resp effort flow thora abdo chest nasal therm breath cannula", "abd thor? rsp belt")),
]
_LEAD = re.compile(r"(?:lead[ _]?)?(?:i{1,3}|av[rlf]|v[1-9]?r?|mcl\d|cm5|cc5)")
# Spare inputs, which are not EEG where the scalp electrodes have names of their own.
_SPARE = re.compile(r"(?:ex[gt]?|x|bip|diff?|poly|sensor|sp|in|input|e)[ _-]?\d{1,2}|ref\d?|[xyz]|ibi|bursts|suppr")
# Abbreviations of a sensor, and also of a place in the brain: LAT1 is a leg, unless its probe goes on to LAT5.
_SENSOR_OR_PROBE = re.compile(r"(?:[lr]at|[lr]oc|temp|acc|sat|mot|pos|pg)\d+", re.IGNORECASE)
_BESIDE_A_SITE = re.compile(r"(?<=[\dz])[ap]$", re.IGNORECASE)  # C3a and PzP lie just before and behind C3 and Pz
_OLDER_SITE = re.compile(r"(?:tcp|ftc|zy)\d", re.IGNORECASE)
_HEART_RATE = _words("heart.?rate pulse", r"[fm]?hr h\.r pr bpm")
_PER_MINUTE = re.compile(r"bpm|beats? ?(?:/|per) ?min\w*", re.IGNORECASE)
_INTRACRANIAL = re.compile(r"(?:seeg|ecog|dbs)[ _]", re.IGNORECASE)  # an EDF+ label starts with its type
# So many names of one series are electrodes: if they say nothing else, if they could be sensors, and if they are E1...
_SHORTEST_SERIES, _SHORTEST_PROBE, _SMALLEST_NET = 4, 5, 9


def classify(signals: Sequence[Signal]) -> list[Kind | None]:
    """Return each signal's kind, from the file's claim, its name and its unit. None means that nothing tells."""
    names = [clean_name(signal.label) for signal in signals]
    lettered = is_lettered_cap(names)
    # R names its columns V1, V2, ..., which are not chest leads.
    counted = names == [f"V{number + 1}" for number in range(len(names))]
    on_scalp = sum(map(is_on_scalp, names))
    any_named = any(character.isalnum() for name in names for character in name)

    def by_name(signal: Signal, name: str, series: int) -> Kind | None:
        if _INTRACRANIAL.match(signal.label) or (lettered and re.fullmatch(r"[A-Z]\d+", name)):
            return "eeg"
        if any_named and re.fullmatch(r"[\W_]+(?:-\d+)?", signal.label.strip()):
            return "other"  # mere punctuation marks an empty input
        if counted or (not on_scalp and electrodes(name)):
            return None  # with no scalp electrode to refer, A1 and A2 are just the first two inputs
        if on_scalp and _is_in_a_net(name, series):
            return "eeg"
        if series >= _SHORTEST_PROBE and _SENSOR_OR_PROBE.fullmatch(name) and microvolts_per(signal.unit):
            return None
        return _by_name(signal, name, series)

    kinds: list[Kind | None] = []
    for signal, name, series in zip(signals, names, _series_sizes(names), strict=True):
        kind = by_name(signal, name, series)
        is_weak = signal.kind in (None, "eeg") or (signal.kind == "other" and kind != "eeg")
        if signal.certain or not is_weak:
            kind = signal.kind
        is_spare = on_scalp >= 2 and _is_spare(signal.label, name, series)
        if lettered:  # its other names are electrodes too, but for BioSemi's loose ones
            is_spare = name.upper().startswith("EXG")
        kinds.append(kind or signal.kind or _by_context(signal, is_spare))
    return kinds


def may_be_electrodes(names: Sequence[str]) -> list[bool]:
    """Tell which names start with a scalp site, as F7-CS2, or belong to a numbered series, as a net's or a probe's."""
    plausible = []
    for name, series in zip(names, _series_sizes(names), strict=True):
        site = _BESIDE_A_SITE.sub("", re.split(r"[\W_]", name)[0])
        is_in_a_chain = series > 1 and re.fullmatch(r"([^\d-]+)\d+-\1\d+", name)  # LA1-LA2, LA2-LA3
        plausible.append(
            bool(series >= _SHORTEST_SERIES or is_in_a_chain or is_on_scalp(site) or _OLDER_SITE.fullmatch(site))
        )
    return plausible


def _series_sizes(names: Sequence[str]) -> list[int]:
    """Count, for each name with a number, the names that differ from it only in their numbers."""
    stems = [re.sub(r"\d+", "0", name) for name in names]
    sizes = Counter(stem for stem in stems if "0" in stem)
    return [sizes[stem] for stem in stems]


def _is_in_a_net(name: str, series: int) -> bool:
    return series >= _SMALLEST_NET and bool(re.fullmatch(r"E\d+", name))


def _is_spare(label: str, name: str, series: int) -> bool:
    """Nihon Kohden puts POL before every input that is not on the scalp, a depth probe's contacts among them."""
    if _is_in_a_net(name, series):
        return False
    if _SPARE.fullmatch(name.lower()) or _SPARE.fullmatch(label.lower().strip()):
        return True
    return label.upper().startswith("POL ") and series < _SHORTEST_PROBE


def is_heart_rate(signal: Signal) -> bool:
    label = signal.label.lower()
    is_rate = _HEART_RATE.search(label) or _PER_MINUTE.fullmatch(signal.unit)
    return bool(is_rate) and not re.search("resp|breath", label)


def _by_name(signal: Signal, name: str, series: int) -> Kind | None:
    label = plain_width(signal.label).lower()
    for kind, pattern in _VOCABULARY:
        if pattern.search(label):
            return kind
    if electrodes(name):
        return "eeg" if is_on_scalp(name) else "other"
    if _LEAD.fullmatch(name.lower()):
        return "ecg"
    if re.fullmatch(r"e[12][-:](?:[ame][12]|fpz)", name.lower()):  # the sleep manual's eye derivations
        return "eog"
    if name.lower() == "pulse" and microvolts_per(signal.unit) is None:
        return "slow"
    if "eeg" in label and not _is_spare(name, name, series):
        return "eeg"
    return None


def _by_context(signal: Signal, is_spare: bool) -> Kind | None:
    if _PER_MINUTE.fullmatch(signal.unit):
        return "slow"
    if not is_unstated(signal.unit) and microvolts_per(signal.unit) is None:
        return "other"
    return "other" if is_spare else None
