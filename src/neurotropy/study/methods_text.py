"""The report's methods and references, written from the settings that were used."""

from neurotropy.errors import listing
from neurotropy.features.citations import CITATIONS
from neurotropy.features.requests import Request
from neurotropy.measures.bank import as_bank
from neurotropy.report.content import MeasureInfo
from neurotropy.study.analysis import Analysis
from neurotropy.study.cohort import Cohort
from neurotropy.study.plan import Plan
from neurotropy.study.presets import load_preset
from neurotropy.version import __version__

_SHOWN_ELSEWHERE = ("bank", "smoothing")


def measure_info(request: Request) -> MeasureInfo:
    """A measure with a label goes by that label."""
    unit = "share" if request.options.get("relative") else "dB" if request.options.get("log") else request.measure.unit
    title = _title(request) if request.label == request.measure.name else request.label.replace("_", " ")
    return MeasureInfo(request.name, title, unit, request.measure.meaning)


def _title(request: Request) -> str:
    title, options = request.measure.title, request.options
    if isinstance(kind := options.get("kind"), str):
        title = title.replace("entropy", f"{kind} entropy")
    return "log " * bool(options.get("log")) + "relative " * bool(options.get("relative")) + title


def methods_text(plan: Plan, cohort: Cohort, analysis: Analysis) -> tuple[list[str], list[str]]:
    """Return the paragraphs, and the references that they cite."""
    requests = plan.recipe.requests
    paragraphs = [
        _recordings(plan, cohort),
        " ".join(dict.fromkeys(_intensity(request) for request in requests if _uses_bank(request))),
        " ".join(describe_measure(request) for request in requests),
        *(result.method for result in analysis.comparisons),
        *(result.method for result in analysis.predictions),
        analysis.checks.method,
    ]
    if plan.variants:
        settings = listing(dict.fromkeys(variant.setting for variant in plan.variants))
        paragraphs.append(
            f"The comparisons were repeated with other values of {settings}, changing one setting at a time. "
            "Their p values are corrected within each variant, not across the variants."
        )
    paragraphs = [paragraph for paragraph in dict.fromkeys(paragraphs) if paragraph]
    return paragraphs, sorted(full for short, full in CITATIONS.items() if any(short in text for text in paragraphs))


def _recordings(plan: Plan, cohort: Cohort) -> str:
    study, summary = plan.study, cohort.summary
    recordings, subjects = summary["recording"].nunique(), summary["subject"].nunique()
    kind = "simulated recording" if study.simulated else "recording"
    text = f"We analysed {recordings} {kind}{'s' * (recordings != 1)} of {subjects} subject{'s' * (subjects != 1)} "
    text += f"with neurotropy {__version__}"
    if study.preset:
        text += f", starting from its preset '{study.preset}' ({load_preset(study.preset).citation})"
    if "eeg" not in plan.recipe.kinds:
        return f"{text}."
    rates, epochs = cohort.eeg_rates, study.epochs
    sentences = [f"{text}.", study.clean.describe()]
    sentences += [f"The EEG was measured at {listing(f'{fs:g}' for fs in rates)} Hz."] if rates else []
    if any(request.window is None and request.measure.window == "epoch" for request in plan.recipe.requests):
        step = f", one every {epochs.step:g} s" if epochs.step else ""
        limit = f", of which the first {epochs.limit} usable ones were kept" if epochs.limit else ""
        sentences.append(
            f"Epochs lasted {epochs.seconds:g} s{step}{limit}, and none crossed a gap. "
            "A recording's value is the mean over the epochs in which the measure was defined."
        )
    return " ".join(sentences)


def _uses_bank(request: Request) -> bool:
    return ":" not in request.name and "bank" in request.options


def _intensity(request: Request) -> str:
    bank = as_bank(request.arguments["bank"])
    origin = "the published bank" if request.options["bank"] is None else "a purpose-designed bank"
    return (
        f"Intensity came from {origin} of {len(bank)} flattened Gaussian filters, covering "
        f"{max(0, bank.cutoffs.min()):.1f}-{bank.cutoffs.max():.1f} Hz (Napoli et al. 2020), and was smoothed by a "
        f"Gaussian of SD {request.options['smoothing']:g} s."
    )


def describe_measure(request: Request) -> str:
    measure, title = request.measure, measure_info(request).title
    hidden = [*(_SHOWN_ELSEWHERE if _uses_bank(request) else ()), *measure.unused(request.options)]
    if request.options.get("tolerance"):
        hidden.append("r")
    options = [
        f"{name} = {_value(value)}"
        for name, value in request.options.items()
        if name not in hidden and (value or value != measure.defaults.get(name))
    ]
    kind = "" if title.lower() == _title(request).lower() else _title(request)
    details = "; ".join(part for part in (kind, ", ".join(options), measure.citation) if part)
    window = request.window or measure.window
    span = {"epoch": "per epoch", "whole": "over all usable time"}.get(str(window)) or f"in windows of {window:g} s"
    span += f", one every {request.step:g} s" if request.step else ""
    return f"{title[0].upper()}{title[1:]}{f' ({details})' if details else ''} was computed {span}."


def _value(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_value(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ("-" if len(value) == 2 else ", ").join(map(_value, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
