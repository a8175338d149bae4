"""The jitter simulation from files to a folder of tables, figures and a report."""

from pathlib import Path

import pandas as pd

from neurotropy.commands import codes
from neurotropy.commands.jitter.inputs import load_hearts
from neurotropy.commands.jitter.simulation import Simulation, shift_table
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.citations import CITATIONS
from neurotropy.features.columns import factor_names
from neurotropy.parsing.delimited import column_key
from neurotropy.report.jitter import jitter_sections
from neurotropy.report.page.document import write_page
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import problem_table, publish
from neurotropy.sheets.sheet import SheetRow, read_sheet
from neurotropy.stats.comparison import level_text

_SCALES = {
    "power": "a ratio of powers",
    "published": "10 log10 √(Σx⁴ / Σn⁴), as the dissertation prints it, which is not a ratio of powers",
}


def read_cohorts(path: Path, column: str, root: Path | None, problems: Problems) -> dict[str, list[SheetRow]]:
    sheet = read_sheet(path, root=root, problems=problems)
    if (name := column_key(column)) not in factor_names(sheet.factors):
        raise InputError(f"{path} has no column {column!r} for --by. {suggest(column, factor_names(sheet.factors))}")
    cohorts: dict[str, list[SheetRow]] = {}
    for row, level in zip(sheet.rows, sheet.factors[name], strict=True):
        if pd.isna(level):
            problems.warn(
                f"It has no {name}, so it is in neither cohort.", code=codes.NO_COHORT, recording=row.recording
            )
        else:
            cohorts.setdefault(level_text(level), []).append(row)
    if len(cohorts) != 2:
        raise InputError(f"{path}: the column {column!r} must name two cohorts, but has: {listing(cohorts)}.")
    return cohorts


def write_jitter(simulation: Simulation, rows: list[SheetRow], groups: dict[str, list[SheetRow]], output: Path) -> Path:
    """Run the simulation, and return the path of its report."""
    folder, problems = ResultsFolder(output, "jitter"), simulation.problems
    # Subjects who are in both cohorts are not independent, so they get the signed-rank test.
    paired = bool(groups) and bool(set.intersection(*({row.subject for row in own} for own in groups.values())))
    with folder.claimed():
        recordings = load_hearts(rows, problems)
        if not recordings:
            raise InputError("\n".join(problem.message for problem in problems if problem.level == "error"))
        cohorts = {name: load_hearts(own, problems) for name, own in groups.items()}
        tallies = simulation.tally(recordings)
        shifts, errors = shift_table(tallies), simulation.errors(recordings, tallies)
        separation = simulation.separation(cohorts, tallies, paired=paired) if cohorts else pd.DataFrame()
        log = problem_table(problems)
        write_page(
            folder.staging / "report.html",
            "Timing error and heart-rate entropy",
            jitter_sections(shifts, errors, separation, log, _methods(simulation, bool(cohorts), paired)),
            banner="The noise is simulated, and was added to your recordings.",
            figure_folder=folder.staging / "figures",
        )
        tables = {"shifts": shifts, "errors": errors, "separation": separation}
        settings = {"snr": list(simulation.snrs), "windows": list(simulation.minutes), "trials": simulation.trials}
        record = {"seed": simulation.seed, "settings": settings | {"snr_scale": simulation.snr_scale}}
        publish(folder, {name: table for name, table in tables.items() if len(table.columns)}, problems, record)
    return folder.path / "report.html"


def _methods(simulation: Simulation, compared: bool, paired: bool) -> str:
    sentences = [
        "The first lead was band-passed at 0.5-40 Hz at zero phase, in pieces of up to 2 minutes. White or pink noise "
        f"was added at each signal-to-noise ratio ({_SCALES[simulation.snr_scale]}), beats were found by Pan-Tompkins, "
        "and their shifts within 39.1 ms were counted. Shifts drawn from that table were then added to the beats of "
        f"each window, {simulation.trials} times (seed {simulation.seed}), for approximate and sample entropy (m = 2, "
        "r = 0.15 SD) and permutation entropy (order 3) of the sound RR intervals. Missed and false beats are counted "
        "but not simulated, so where they are common the true error is larger."
    ]
    if compared:
        test = "Wilcoxon's signed-rank test, as they share subjects" if paired else "the rank-sum test"
        sentences.append(f"The cohorts were compared by {test}, on each subject's mean over windows.")
    return " ".join([*sentences, f"The method is from chapter 5 of: {CITATIONS['Napoli 2018']}"])
