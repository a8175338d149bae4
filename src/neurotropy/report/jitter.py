"""The report of the jitter simulation."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.report.page.blocks import Block, Bullets, Paragraph, Plot, Section, Table
from neurotropy.report.page.style import COLOURS

_SNR = "Signal-to-noise ratio (dB)"


def jitter_sections(
    shifts: pd.DataFrame, errors: pd.DataFrame, separation: pd.DataFrame, problems: pd.DataFrame, methods: str
) -> list[Section]:
    moved = shifts.assign(share_shifted=shifts["share"].where(shifts["shift_ms"] != 0, 0))
    totals = {"share_shifted": "sum", "share_missed": "first", "share_false": "first"}
    moved = moved.groupby(["noise", "snr_db"], sort=False).agg(totals).reset_index()
    sections = [
        Section("Findings", [Bullets(_findings(moved, errors, separation))]),
        Section(
            "How far noise shifts the beats",
            [
                Plot(
                    "shifted-beats", "Beats that the detector placed on another sample.", partial(_draw_shifts, moved)
                ),
                Section("Table", [Table(moved, "Shares of beats. shifts.csv gives each size of shift.")], folded=True),
            ],
        ),
    ]
    for title, table, draw, caption in (
        ("How wrong each entropy is", errors, _draw_errors, "The mean error, with a band of one SD, in {} noise."),
        ("Whether the cohorts still differ", separation, _draw_separation, "Trials with p < 0.05, in {} noise."),
    ):
        if len(table):
            size = (8.0, 0.9 + 2.1 * table["minutes"].nunique())
            plots: list[Block] = [
                Plot(
                    f"{draw.__name__.removeprefix('_draw_')}-{noise}", caption.format(noise), partial(draw, rows), size
                )
                for noise, rows in table.groupby("noise", sort=False)
            ]
            sections.append(Section(title, [*plots, Section("Table", [Table(table, f"{title}.")], folded=True)]))
    if len(problems):
        sections.append(Section("What was assumed or left out", [Table(problems, "As in problems.csv.")], folded=True))
    return [*sections, Section("Methods", [Paragraph(methods)])]


def _findings(moved: pd.DataFrame, errors: pd.DataFrame, separation: pd.DataFrame) -> list[str]:
    worst = moved["snr_db"].min()
    shares = [f"{row.share_shifted:.1%} in {row.noise} noise" for row in moved.query("snr_db == @worst").itertuples()]
    findings = [f"At {worst:g} dB, the noisiest level tried, the share of beats that shift is {' and '.join(shares)}."]
    for minutes, rows in errors[(errors["snr_db"] == worst) & (errors["noise"] == "white")].groupby("minutes"):
        each = [f"{r.entropy} {r.mean_percent_error:+.1f}% (SD {r.sd_percent_error:.1f})" for r in rows.itertuples()]
        findings.append(
            f"In white noise at {worst:g} dB, entropies of {minutes:g} minutes are off by: {', '.join(each)}."
        )
    if len(separation):
        for (minutes, entropy), rows in separation.groupby(["minutes", "entropy"], sort=False):
            findings.append(_separation_finding(f"{str(entropy).capitalize()} entropy of {minutes:g} minutes", rows))
    return findings


def _separation_finding(name: str, rows: pd.DataFrame) -> str:
    p, verb, changed = rows["p_without_noise"].iloc[0], "does not separate", rows["share_significant"]
    if p < 0.05:
        verb, changed = "separates", 1 - changed
    finding = f"{name} {verb} the cohorts (p = {p:.2g})."
    if not changed.any():
        return f"{finding} No noise changed that."
    row = rows.loc[changed.idxmax()]
    where = f"{row['noise']} noise at {row['snr_db']:g} dB in {row['noise_in']}"
    return f"{finding} Noise reverses that in up to {changed.max():.0%} of trials ({where})."


def _draw_shifts(moved: pd.DataFrame, figure: Figure) -> None:
    ax = figure.subplots()
    for colour, marker, (noise, rows) in zip(COLOURS, "os", moved.groupby("noise", sort=False), strict=False):
        ax.plot(rows["snr_db"], 100 * rows["share_shifted"], marker=marker, color=colour, label=f"{noise} noise")
    ax.set(xlabel=_SNR, ylabel="Beats shifted (%)", ylim=(0, None))
    ax.legend()


def _panels(table: pd.DataFrame, figure: Figure, ylabel: str) -> list[tuple[Axes, pd.DataFrame]]:
    """Return an axes and its rows for each window length (down) and entropy (across)."""
    axes = figure.subplots(table["minutes"].nunique(), 3, sharex=True, sharey=True, squeeze=False)
    figure.supylabel(ylabel, fontsize="medium")
    axes[-1, 1].set_xlabel(_SNR)
    panels = []
    for ax, ((minutes, entropy), rows) in zip(
        axes.flat, table.groupby(["minutes", "entropy"], sort=False), strict=True
    ):
        ax.set_title(f"{entropy.capitalize()} entropy, {minutes:g} min")
        panels.append((ax, rows))
    return panels


def _draw_errors(errors: pd.DataFrame, figure: Figure) -> None:
    for ax, rows in _panels(errors, figure, "Error (%)"):
        mean, spread = rows["mean_percent_error"], rows["sd_percent_error"]
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.fill_between(rows["snr_db"], mean - spread, mean + spread, color=COLOURS[0], alpha=0.2, linewidth=0)
        ax.plot(rows["snr_db"], mean, marker="o", markersize=3, color=COLOURS[0])


def _draw_separation(separation: pd.DataFrame, figure: Figure) -> None:
    for ax, rows in _panels(separation, figure, "Trials with p < 0.05 (%)"):
        lines = [
            ax.plot(own["snr_db"], 100 * own["share_significant"], marker=marker, markersize=3, color=colour)[0]
            for colour, marker, (_, own) in zip(COLOURS, "os^", rows.groupby("noise_in", sort=False), strict=False)
        ]
        ax.set(ylim=(-4, 104), title=f"{ax.get_title()}\nwithout noise p = {rows['p_without_noise'].iloc[0]:.2g}")
    labels = [f"noise in {name}" for name in separation["noise_in"].unique()]
    figure.legend(lines, labels, loc="outside upper center", ncols=3)
