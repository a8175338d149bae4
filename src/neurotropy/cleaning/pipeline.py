"""The ``[clean]`` settings, and the order in which their steps are applied."""

from typing import Any, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from neurotropy import limits
from neurotropy.cleaning import codes
from neurotropy.cleaning.steps import amplitude, asr, bad_channels, blocks, dead, filters, losses, montages
from neurotropy.cleaning.steps import ica as components
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.recordings import runs
from neurotropy.recordings.channels import clean_name, electrode_key, is_on_scalp
from neurotropy.recordings.selection import Selection, choose
from neurotropy.recordings.source import Source
from neurotropy.settings import Settings

_LOWEST_EDGE = 0.01  # Hz: its filter is already 330 s long
_LOWEST_MAINS = 10.0


class Cleaning(Settings):
    """The ``[clean]`` table of a study. A key set to ``false`` switches off a preset's step."""

    bandpass: tuple[float, float] | None = Field(
        None, description="The band to keep, as [low, high] in Hz. An edge of 0 is left open: [1, 0] is a high-pass."
    )
    notch: list[float] | None = Field(
        None, description="The mains frequency in Hz, or a list of frequencies. Each is removed with its harmonics."
    )
    resample: float | None = Field(
        None, ge=1, le=limits.RATE.most, description="The rate in Hz to resample to, with an anti-aliasing filter."
    )
    reference: str | list[str] | None = Field(
        None, description='"average", or the channel or channels whose mean is subtracted from all the others.'
    )
    montage: str | list[str] | None = Field(
        None, description='Bipolar pairs: "double-banana", "neonatal", or your own, as in ["F3-C3", "F4-C4"].'
    )
    bad_channels: bool | list[str] = Field(
        False,
        description="true finds and leaves out channels that are far larger or noisier than the rest, or unrelated to "
        "them. A list of names leaves out those.",
    )
    clipping: bool = Field(
        False, description="true also leaves out saturation that is briefer than 0.5 s, from three samples up."
    )
    asr: float | None = Field(
        None,
        gt=1,
        description="Artifact subspace reconstruction: its cutoff in standard deviations (lower removes more), or true "
        f"for {asr.DEFAULT_CUTOFF:g}. It needs a high-pass.",
    )
    reject: float | None = Field(
        None,
        ge=1,
        description="Leave out each second in which a cleaned channel spans more than this many µV, peak to peak.",
    )
    ica: list[components.Artifact] | None = Field(
        None,
        description='Remove these independent components: ["eye"], ["heart"] or both. It needs 6 channels, and for '
        "the heart an ECG channel.",
    )

    @field_validator("bandpass", "notch", "resample", "reference", "montage", "asr", "reject", "ica", mode="before")
    @classmethod
    def _read_switches(cls, given: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        if given is True and name == "asr":
            return asr.DEFAULT_CUTOFF
        is_pair = isinstance(given, list | tuple) and len(given) == 2
        if given is True or (name == "bandpass" and given and not is_pair):
            raise ValueError(f"Give a value, or false. {cls.model_fields[name].description}")
        if given is False or (isinstance(given, list | tuple) and not given):
            return None
        is_one = (name == "notch" and isinstance(given, int | float)) or (name == "ica" and isinstance(given, str))
        return [given] if is_one else given

    @field_validator("ica")
    @classmethod
    def _order_artifacts(cls, given: list[components.Artifact] | None) -> list[components.Artifact] | None:
        return given and sorted(set(given))

    @field_validator("bandpass")
    @classmethod
    def _check_band(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and (not any(band) or 0 < band[1] <= band[0] or any(edge and edge < _LOWEST_EDGE for edge in band)):
            raise ValueError(f"Give [low, high] in Hz with {_LOWEST_EDGE} ≤ low < high, or 0 for one open edge.")
        return band

    @field_validator("notch")
    @classmethod
    def _check_notch(cls, notch: list[float] | None) -> list[float] | None:
        if notch and min(notch) < _LOWEST_MAINS:
            raise ValueError(f"Give the mains frequency, such as 50 or 60; the lowest is {_LOWEST_MAINS:g} Hz.")
        return notch and sorted(set(notch))

    @field_validator("reference")
    @classmethod
    def _check_reference(cls, given: str | list[str] | None) -> str | list[str] | None:
        names = [given] if isinstance(given, str) else given
        if names and [name.strip().lower() for name in names] == ["average"]:
            return "average"
        return names

    @field_validator("bad_channels", mode="before")
    @classmethod
    def _list_one_name(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("montage")
    @classmethod
    def _check_montage(cls, given: str | list[str] | None) -> str | list[str] | None:
        if isinstance(given, str):
            name = "-".join(given.lower().replace("_", " ").split())
            if name in montages.MONTAGES:
                return name
            if not any(character.isdigit() or character == "z" for character in name):
                raise ValueError(f"Unknown montage {given!r}. {suggest(name, montages.MONTAGES)}")
            given = [given]
        pairs = [[electrode.strip() for electrode in pair.split("-")] for pair in given or []]
        for pair in pairs:
            if len(pair) != 2 or not all(pair) or electrode_key(pair[0]) == electrode_key(pair[1]):
                raise ValueError(f"{'-'.join(pair)!r} is not a pair of two electrodes, such as 'F3-C3'.")
        return ["-".join(pair) for pair in pairs] or None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        low = self.bandpass[0] if self.bandpass else 0
        if self.asr and not low:
            raise ValueError("`asr` needs a signal without drift. Add a high-pass, such as `bandpass = [1, 45]`.")
        if self.resample and low >= self.resample / 2:
            raise ValueError(f"Nothing above {low:g} Hz is left at {self.resample:g} Hz. Raise `resample`.")
        return self

    @property
    def pairs(self) -> list[str]:
        """The montage's pairs, if there is one."""
        if isinstance(self.montage, str):
            return montages.MONTAGES[self.montage]
        return self.montage or []

    @property
    def references(self) -> list[str]:
        """The channels to open beside the chosen ones: a named reference, and a montage's electrodes off the scalp."""
        if self.montage:
            return [name for pair in self.pairs for name in pair.split("-") if not is_on_scalp(clean_name(name))]
        return self.reference if isinstance(self.reference, list) else []

    def describe(self) -> str:
        """Return the sentences of a methods section, in the order of the steps."""
        sentences = [
            f"Gaps, spans marked as bad, missing samples and runs of one value lasting {dead.DEAD_SECONDS:g} s or more "
            "were left out, and no filter or epoch crossed them."
        ]
        say = sentences.append
        if self.clipping:
            say("So was saturation of three samples or more.")
        if self.bad_channels is True:
            say("Channels far larger or noisier than the rest, or uncorrelated with all of them, were left out.")
        elif self.bad_channels:
            say(f"These channels were left out: {listing(self.bad_channels, most=100)}.")
        sentences += self._describe_filters()
        if self.asr:
            say(f"Artifact subspace reconstruction (meegkit) was applied with a cutoff of {self.asr:g} SD.")
        if self.ica:
            say(
                f"Independent components of the {' and the '.join(self.ica)} were removed (FastICA in MNE, fitted on "
                "up to five minutes at 1-40 Hz)."
            )
        if self.montage:
            if isinstance(self.montage, str):
                name = f"The {self.montage}"
            else:
                name = "A"
            say(f"{name} bipolar montage was formed ({listing(self.pairs, most=100)}).")
        elif self.reference:
            if self.reference == "average":
                reference = "their average"
            else:
                reference = " and ".join(self.reference)
            say(f"Channels were re-referenced to {reference}.")
        if self.reject:
            say(
                f"In each channel, {amplitude.WINDOW_SECONDS:g} s windows that spanned more than {self.reject:g} µV "
                "peak to peak were rejected."
            )
        if not self._describe_filters():
            say("No filter was applied.")
        return " ".join(sentences)

    def _describe_filters(self) -> list[str]:
        sentences = []
        if self.bandpass:
            low, high = self.bandpass
            band = f"band-pass filtered at {low:g}-{high:g}"
            if not high:
                band = f"high-pass filtered at {low:g}"
            elif not low:
                band = f"low-pass filtered at {high:g}"
            sentences.append(f"Signals were {band} Hz (zero-phase FIR, Hamming window).")
        if self.notch:
            sentences.append(f"Notch filters removed {' and '.join(f'{f:g}' for f in self.notch)} Hz and harmonics.")
        if self.resample:
            sentences.append(f"Signals were resampled to {self.resample:g} Hz with an anti-aliasing polyphase filter.")
        return sentences


class Learnt(NamedTuple):
    """What the steps that learn from a whole recording have found."""

    bad_channels: set[int]
    calibration: asr.Calibration | None
    unmixing: components.Unmixing | None


def clean(
    source: Source, cleaning: Cleaning, selection: Selection, problems: Problems, *, learnt: Learnt | None = None
) -> CleanSignal:
    """Apply the steps to the selected time, in the order of `Cleaning.describe`.

    A short selection is read and filtered once, and kept in memory. A long one is scanned here in blocks, and is
    filtered as it is read. Where nothing is usable there are no stretches, and ``problems`` says why.
    With what was ``learnt`` from another part of the same source, nothing is fitted.
    """
    derivations = _derivations(source, cleaning, problems)
    averaged = cleaning.reference == "average" and not cleaning.montage
    stretches, account, bad = _usable_time(source, cleaning, selection, derivations, learnt, problems)
    if averaged:
        before = losses.seconds(stretches, source.fs)
        stretches = montages.cut_for_average(stretches, source, problems)
        account.losses["dead"] += before - losses.seconds(stretches, source.fs)
    stretches, fs = _filter(stretches, source, cleaning, problems)
    calibration = None
    if cleaning.asr and learnt:
        calibration = learnt.calibration
    elif cleaning.asr and stretches:
        calibration = asr.calibrate(stretches, source.channels, fs, cleaning.asr, problems)
    if calibration:
        stretches = blocks.hold_if_short([asr.reconstruct(stretch, calibration, fs) for stretch in stretches])
    unmixing = None
    if cleaning.ica and learnt:
        unmixing = learnt.unmixing
    elif cleaning.ica and stretches:
        unmixing = components.fit(stretches, source, fs, cleaning.ica, problems)
    if unmixing:
        stretches = blocks.hold_if_short([components.remove(stretch, unmixing) for stretch in stretches])
    if averaged:
        stretches = [montages.subtract_average(stretch) for stretch in stretches]
    elif cleaning.montage or cleaning.reference:
        stretches = [part for stretch in stretches for part in montages.derive(stretch, derivations, fs)]
    if cleaning.reject:
        kept = [part for stretch in stretches for part in amplitude.reject(stretch, cleaning.reject, fs)]
        account.add_rejected(stretches, kept, cleaning.reject, fs, problems)
        stretches = kept
    if not stretches:
        account.report_nothing_left(problems)
    return CleanSignal(
        fs, list(derivations), stretches, account.selected, account.losses, Learnt(bad, calibration, unmixing)
    )


def check(sources: list[Source], cleaning: Cleaning, selection: Selection) -> None:
    """Raise, without reading a sample, the error that `clean` would raise for every one of these sources."""
    unheard, failures = Problems(), []
    for source in sources:
        try:
            choose(source, selection, unheard)
            _derivations(source, cleaning, unheard)
            filters.design_kernel(source.fs, cleaning.bandpass, [], source.name, unheard)
            if cleaning.ica:
                components.check(source, len(source.channels))
        except InputError as error:
            failures.append(error)
        else:
            return
    raise failures[0]


def _derivations(source: Source, cleaning: Cleaning, problems: Problems) -> montages.Derivations:
    if cleaning.montage:
        if cleaning.reference:
            problems.note(
                "`reference` was not applied, because it cancels in the montage's pairs.",
                code=codes.REFERENCE,
                details={"what": "cancels"},
            )
        return montages.bipolar(source, cleaning.pairs, problems)
    if isinstance(cleaning.reference, list):
        return montages.referenced(source, cleaning.reference, problems)
    return montages.as_recorded(source)


def _usable_time(
    source: Source,
    cleaning: Cleaning,
    selection: Selection,
    derivations: montages.Derivations,
    learnt: Learnt | None,
    problems: Problems,
) -> tuple[list[Stretch], losses.Account, set[int]]:
    """Return the raw stretches, without the time and the channels that are dead or bad; and the bad ones."""
    chosen = choose(source, selection, problems)
    scanned = dead.scan(source, chosen.pieces, problems, clipping=cleaning.clipping)

    def leaving_out(channels: set[int]) -> list[Stretch]:
        parts = []
        for stretch, faults in scanned:
            usable = [runs.without(own, found.dead) for own, found in zip(stretch.usable, faults, strict=True)]
            kept = [runs.NONE if c in channels else own for c, own in enumerate(usable)]
            parts += blocks.restrict(stretch, kept, source.fs)
        return parts

    bad: set[int] = set()
    if learnt:
        bad = learnt.bad_channels
    elif cleaning.bad_channels is True:
        bad = bad_channels.detect(source, leaving_out(set()), problems)
    elif cleaning.bad_channels:
        bad = bad_channels.named(source, cleaning.bad_channels, problems)
    needed = {channel for weights in derivations.values() for channel in weights}
    unused = set(range(len(source.channels))) - needed
    if cleaning.asr or cleaning.ica:  # they learn from all channels
        unused = set()
    account = losses.Account(chosen, derivations)
    account.add_faults(source, scanned, bad, problems)
    return leaving_out(bad | unused), account, bad


def _filter(
    stretches: list[Stretch], source: Source, cleaning: Cleaning, problems: Problems
) -> tuple[list[Stretch], float]:
    """Filter and resample. Return the stretches with their rate."""
    fs = source.fs
    kernel = filters.design_kernel(fs, cleaning.bandpass, cleaning.notch or [], source.name, problems)
    resampler = None
    if cleaning.resample:
        resampler = filters.design_resampler(fs, cleaning.resample, kernel.top)
    if len(kernel.taps) > 1:
        stretches = [filters.convolve(stretch, kernel.taps) for stretch in stretches]
    if resampler:
        if resampler.fs > fs:
            problems.warn(
                f"Upsampled from {fs:g} to {resampler.fs:g} Hz. That adds nothing above {fs / 2:g} Hz, so the signal "
                "may look more regular than one recorded at the higher rate.",
                code=codes.FILTER_LIMITED,
                details={"what": "upsampled", "fs": fs},
            )
        elif cleaning.bandpass and cleaning.bandpass[1] >= resampler.fs / 2:
            problems.warn(
                f"The band-pass ends at {cleaning.bandpass[1]:g} Hz, but resampling to {resampler.fs:g} Hz leaves "
                f"nothing above {resampler.fs / 2:g} Hz. Raise `resample` or lower `bandpass`.",
                code=codes.FILTER_LIMITED,
                details={"what": "band past the new rate"},
            )
        stretches, fs = [part for one in stretches for part in filters.resample(one, resampler)], resampler.fs
    if resampler or len(kernel.taps) > 1:
        stretches = blocks.hold_if_short(stretches)
    return stretches, fs
