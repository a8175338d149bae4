"""Channel names: one spelling for each electrode, and where it sits on the scalp."""

import functools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

# The rows of the 10-5 system (Oostenveld and Praamstra 2001), which contains the 10-10 and 10-20 systems.
_ROW_NAMES = "N Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I Cb"
_ROWS = {row.upper(): row for row in _ROW_NAMES.split()}
_SITE = re.compile(rf"({'|'.join(_ROWS)})(Z|1[0-2]|[1-9])(H?)")
_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_EARS = {"A1", "A2", "M1", "M2"}
_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NEAREST = {"T1": "FT9", "T2": "FT10"}
_PREFIX = re.compile(r"(?:EEG|POL|RAW)[\s_.:-]*(?=\S)", re.IGNORECASE)
_HEART_PREFIX = re.compile(r"E[CK]G[\s_.:-]+(?=E[CK]G)", re.IGNORECASE)
_REFERENCE = re.compile(
    r"\s*[-_:\s]\s*(?:REF(?:\d|ERENCE)?|RF|LE|AR|AVG?|AVE|AVERAGE|CAR|ORG|G2|A1[+]?A2|M1[+]?M2|A12)$", re.I
)


def clean_name(label: str) -> str:
    """Drop a label's type prefix, padding dots and common-reference suffix, and spell electrodes in the usual case.

    >>> [clean_name(label) for label in ("EEG FP1-REF", "Fc5.", "EEG FPZ-CZ", "C3:A2", "ECG ECG", "EEG 001")]
    ['Fp1', 'FC5', 'Fpz-Cz', 'C3-A2', 'ECG', 'EEG 001']
    """
    label = plain_width(label)
    text = " ".join("".join(c if c.isprintable() else " " for c in label).split()).strip(". ")
    if (bare := _REFERENCE.sub("", text)) not in ("", "POL"):  # POL G2 is a grid's contact
        text = bare
    prefix = _PREFIX.match(text) or _HEART_PREFIX.match(text)
    rest = text[prefix.end() :] if prefix else text
    if found := electrodes(rest) or electrodes(re.sub(r"[\s_-]*EEG$", "", rest, flags=re.IGNORECASE)):
        return "-".join(found)
    # Without its prefix, "EEG 001" would be a bare number, and "Polar" would lose its head.
    if prefix and not prefix[0][-1].isalpha() and rest[0].isalpha():
        return rest
    return text


def plain_width(text: str) -> str:
    """Replace the wide letters and brackets that East Asian keyboards type."""
    return text.translate(_WIDE)


def electrodes(name: str) -> list[str]:
    """Return the one or two standard electrodes that a name consists of, or nothing."""
    spaced = re.sub(r"(?i)(?<=[\dz])(?=[AM][12]$)", " ", name.strip())  # sleep laboratories write C3M2
    parts = [_electrode(part) for part in re.split(r"\s*[-–−:_/]\s*|\s+", spaced)]
    return parts if len(parts) <= 2 and all(parts) else []


def _electrode(text: str) -> str:
    upper = text.strip(".").upper()
    if site := _SITE.fullmatch(upper):
        return _ROWS[site[1]] + site[2].lower() + site[3].lower()
    return upper if upper in _EARS else ""


def is_on_scalp(name: str) -> bool:
    """Tell whether a clean name is a standard electrode or pair, other than earlobes and mastoids alone."""
    return bool(set(electrodes(name)) - _EARS)


def is_lettered_cap(names: Iterable[str]) -> bool:
    """Tell whether names count along lettered bundles, as BioSemi's do. A1 is then no earlobe, and C3 is not C3."""
    return len({"A3", "A4", "A5", "B1", "B2", "B3"}.intersection(names)) >= 2


def electrode_key(name: str) -> str:
    """Return a key that is equal for the same electrode or pair: T3 and T7, in any case."""
    clean = clean_name(name)
    return ("-".join(_MODERN.get(part, part) for part in electrodes(clean)) or clean).casefold()


def unify_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name in a cohort to one name per electrode.

    A cohort that agrees keeps its names. Where T3 and T7 both occur, the modern name is used; otherwise the commonest.
    """
    spellings: dict[str, list[str]] = {}
    for name, _ in Counter(names).most_common():
        spellings.setdefault(electrode_key(name), []).append(name)
    unified: dict[str, str] = {}
    for group in spellings.values():
        chosen = min(group, key=lambda name: sum(part in _MODERN for part in electrodes(clean_name(name))))
        unified |= dict.fromkeys(group, chosen)
    return unified


def scalp_positions(names: Iterable[str]) -> dict[str, tuple[float, float, float]]:
    """Return MNE head coordinates in metres, for the names that are known.

    A bipolar pair sits midway. An electrode that is referred to an ear keeps its own place.
    """
    names = list(names)
    if is_lettered_cap(names):
        return {}
    known, positions = _standard_positions(), {}
    for name in names:
        parts = electrodes(clean_name(name))
        sites = [_NEAREST.get(part) or _MODERN.get(part, part) for part in parts if part not in _EARS]
        if sites and all(site in known for site in sites):
            x, y, z = np.mean([known[site] for site in sites], axis=0).tolist()
            positions[name] = (x, y, z)
    return positions


@functools.cache
def _standard_positions() -> dict[str, list[float]]:
    import mne

    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return {name: position.tolist() for name, position in montage.get_positions()["ch_pos"].items()}
