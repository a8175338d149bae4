"""The report's methods and references, written from the settings that were used."""

from neurotropy.cleaning.epochs import Epoching
from neurotropy.errors import listing
from neurotropy.features.citations import CITATIONS
from neurotropy.features.codes import ECTOPIC_JOINED
from neurotropy.features.measuring.copies import TILE_SECONDS
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.measuring.routing import describe_signal, kind_by_name
from neurotropy.features.requests import RR, Request
from neurotropy.measures.filter_bank.bank import as_bank
from neurotropy.report.content import MeasureInfo
from neurotropy.report.page.phrases import count
from neurotropy.study.analysis import Analysis
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.measuring.levels import is_annotation
from neurotropy.study.planning.plan import Plan
from neurotropy.study.presets import load_preset
from neurotropy.version import __version__

_SHOWN_ELSEWHERE = ("bank", "smoothing")


def measure_info(request: Request) -> MeasureInfo:
    """A measure with a label of the user's goes by that label."""
    title = _title(request)
    if request.label not in (request.measure.name, f"{request.measure.name}(on={request.on})"):
        title = request.label.replace("_", " ")
    return MeasureInfo(request.name, title, request.unit, request.measure.meaning)


def _title(request: Request) -> str:
    title, options = request.measure.title, request.options
    if isinstance(kind := options.get("kind"), str):
        title = title.replace("entropy", f"{kind} entropy")
    title = " ".join([*(word for word in ("log", "relative") if options.get(word)), title])
    if request.on == RR:
        return f"{title} of RR intervals"
    if request.on and request.name != "channel_mean":
        return f"{title} of {request.channel or f'the {describe_signal(request.on)}s'}"
    return title


def methods_text(plan: Plan, cohort: Cohort, analysis: Analysis) -> tuple[list[str], list[str]]:
    """Return the paragraphs, and the references that they cite."""
    requests = plan.recipe.requests
    paragraphs = [
        _recordings(plan, cohort),
        " ".join(dict.fromkeys(_intensity(request) for request in requests if _uses_bank(request))),
        " ".join(describe_measure(request, plan.recipe.epoching) for request in requests),
        _breaks(plan),
        _surrogates(plan.recipe),
        _levels(plan),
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
    text = f"We analysed {count(recordings, kind)} of {count(subjects, 'subject')} with neurotropy {__version__}"
    if study.preset:
        text += f", starting from its preset '{study.preset}' ({load_preset(study.preset).citation})"
    sentences = [f"{text}."]
    if "eeg" in plan.recipe.kinds:
        sentences.append(study.clean.describe())
    if cohort.eeg_rates:
        sentences.append(f"The EEG was measured at {listing(f'{fs:g}' for fs in cohort.eeg_rates)} Hz.")
    if study.epochs.around or any((each.window or each.own_window) == "epoch" for each in plan.recipe.requests):
        sentences.append(_epochs(study.epochs))
    return " ".join(sentences)


def _epochs(epochs: Epoching) -> str:
    text = f"Epochs lasted {epochs.seconds:g} s"
    if epochs.around:
        text = f"Each annotation gave one epoch, from {epochs.around[0]:g} to {epochs.around[1]:g} s of its onset"
    elif epochs.step:
        text += f", one every {epochs.step:g} s"
    if epochs.limit:
        text += f", of which the first {epochs.limit} usable ones were kept"
    return (
        f"{text}, and none crossed a gap. "
        "A recording's value is the mean over the epochs in which the measure was defined."
    )


def _breaks(plan: Plan) -> str:
    sentences = []
    if any(request.on == RR for request in plan.recipe.requests):
        sentences.append(
            "RR intervals beside an ectopic, doubtful or missing beat were left out, and no template or window of a "
            "measure reached across them."
        )
    joined = [problem for problem in plan.problems if problem.code == ECTOPIC_JOINED.name]
    for name in dict.fromkeys(problem.details["measure"] for problem in joined):
        recordings = {problem.recording for problem in joined if problem.details["measure"] == name}
        sentences.append(
            f"In {count(len(recordings), 'recording')}, ectopic beats were so common that for {name} the intervals "
            "on either side of them were joined (Costa et al. 2002)."
        )
    if any(request.signal != "eeg" and request.on != RR and request.on for request in plan.recipe.requests):
        sentences.append("Lost signal in the other channels was left out, and was neither filled in nor bridged.")
    return " ".join(sentences)


def _surrogates(recipe: Recipe) -> str:
    copied = [request for request in recipe.requests if request.takes_surrogates]
    if not recipe.surrogates or not copied:
        return ""
    copies = "one surrogate" if recipe.surrogates == 1 else f"{recipe.surrogates} surrogates"
    text = (
        f"Complexity was also measured on {copies} of each window: a copy with the spectrum of the mirrored window, "
        "and random phases (Theiler et al. 1992), rounded as the window was if that had ties."
    )
    if any(request.measure.from_intensity for request in copied):
        text += (
            " The filter bank ran through such copies laid end to end, each as long as an epoch or, for the timing of "
            f"peaks, {TILE_SECONDS:g} s."
        )
    if any(request.input == "intervals" or "slow" in (request.on, kind_by_name(request.signal)) for request in copied):
        text += " Copies of intervals and of slow channels kept their values and slowest waves too"
        text += " (iterated amplitude adjustment)."
    return text


def _levels(plan: Plan) -> str:
    sentences = []
    for comparison in plan.study.compare:
        for name in comparison.inside_recordings(plan.sheet.factors.columns):
            if not is_annotation(name):
                level = "class" if comparison.cuts else "rounded value"
                sentences.append(f"Windows were averaged by the {level} of their mean {name} within each recording.")
            elif plan.recipe.epoching.around:
                sentences.append("Epochs were averaged by their annotation's label within each recording.")
            else:
                sentences.append(
                    "Windows were averaged within each recording by the annotation that covered nine tenths of them."
                )
    return " ".join(dict.fromkeys(sentences))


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


def describe_measure(request: Request, epoching: Epoching | None = None) -> str:
    measure, title = request.measure, measure_info(request).title
    hidden = list(measure.unused(request.options))
    if _uses_bank(request):
        hidden += _SHOWN_ELSEWHERE
    if request.options.get("tolerance"):
        hidden.append("r")
    options = [
        f"{name} = {_value(value)}"
        for name, value in request.options.items()
        if name not in hidden and (value or value != measure.defaults.get(name))
    ]
    kind = "" if title.lower() == _title(request).lower() else _title(request)
    details = "; ".join(part for part in (kind, ", ".join(options), measure.citation) if part)
    if details:
        title += f" ({details})"
    return f"{title[0].upper()}{title[1:]} was computed {_span(request, epoching or Epoching())}."


def _span(request: Request, epoching: Epoching) -> str:
    window = request.window or request.own_window
    if isinstance(window, str):
        return {"epoch": "per epoch", "whole": "over all usable time", "annotation": "over each annotation"}[window]
    if epoching.around:
        return f"in the {window:g} s up to the end of each epoch"
    if request.step:
        return f"in windows of {window:g} s, one every {request.step:g} s"
    return f"in windows of {window:g} s"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_value(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ("-" if len(value) == 2 else ", ").join(map(_value, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
