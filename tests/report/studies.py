"""Simulated tables with planted effects, put through the real statistics."""

import numpy as np
import pandas as pd

from neurotropy.errors import Problems
from neurotropy.report.content import MeasureInfo, StudyContent
from neurotropy.report.page.blocks import Bullets, Paragraph, Plot, Section
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.comparison import Comparison

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1", "O2"]
BANDS = {"band": ["theta", "alpha"]}
SCALES = {"scale": range(1, 7)}


def summary_of(
    measures, *, channels=CHANNELS, subjects=12, conditions=("rest", "task"), groups=("well", "ill"), seed=0
):
    """Noise of SD 1 around 10. ``measures`` gives each measure's bands or scales."""
    sheet = pd.DataFrame(
        {"recording": f"s{s}_{c}.edf", "subject": f"s{s}", "condition": c, "group": groups[s % len(groups)]}
        | {"age": 20.0 + 3 * s, "dose": 1.0 + i + s % 3}
        for s in range(subjects)
        for i, c in enumerate(conditions)
    )
    places = pd.DataFrame(
        {"channel": channel, "measure": measure, "band": band, "scale": scale}
        for measure, axes in measures.items()
        for channel in channels
        for band in axes.get("band", [""])
        for scale in axes.get("scale", [None])
    ).astype({"scale": "Int64"})
    table = sheet.merge(places, how="cross")
    return table.assign(value=np.random.default_rng(seed).normal(10, 1, len(table)), n_epochs=6, n_undefined=0, flag="")


def plant(summary, shift, where):
    return summary.assign(value=summary["value"] + shift * summary.eval(where).fillna(False).astype(float))


def compared(summary, problems=None, **settings):
    comparison = Comparison(resamples=999, **settings)
    return run_comparison(summary, comparison, regions=None, seed=0, problems=problems or Problems())


def content_of(summary, *comparisons, **fields):
    problems = Problems()
    results = [compared(summary, problems, **settings) for settings in comparisons]
    factors = summary.loc[:, :"channel"].drop(columns="channel").drop_duplicates("recording")
    quality = factors[["recording"]].assign(
        signal="eeg", fs=256.0, n_channels=11, selected=60.0, kept=58.0, lost_dead=2.0
    )
    usual = {
        "title": "A study",
        "factors": factors,
        "measures": {name: MeasureInfo(name, name.replace("_", " "), "bits") for name in summary["measure"].unique()},
        "quality": quality,
        "problems": list(problems),
    }
    return StudyContent(summary=summary, comparisons=results, **usual | fields)


def blocks_in(blocks):
    for block in blocks:
        yield from blocks_in(block.blocks) if isinstance(block, Section) else [block]


def text_of(section):
    """A section's paragraphs and bullets, one a line."""
    blocks = [block for block in blocks_in([section]) if isinstance(block, Paragraph | Bullets)]
    return "\n".join(
        str(line) for block in blocks for line in (block.items if isinstance(block, Bullets) else [block.text])
    )


def plots_of(sections):
    return {block.name: block for block in blocks_in(sections) if isinstance(block, Plot)}
