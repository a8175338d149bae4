"""Checks of who stands behind a comparison's findings: one subject who makes them, and those who are missing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from neurotropy.checks.association import Grouping, associate, basis, centred, group_means
from neurotropy.checks.balance import in_words
from neurotropy.checks.caveats import Caveat
from neurotropy.checks.confounding import alike_in_gaps
from neurotropy.checks.inquiry import Claim, ComparisonInquiry
from neurotropy.measures.flags import Floats
from neurotropy.stats.models.formula import false_discovery_p

_CHANCE = 0.01
_MOST_TRIALS = 10
_BY_RANKS = ("wilcoxon", "mann-whitney", "kruskal-wallis", "friedman", "spearman")
_CLEARLY = 50  # times under alpha: a finding that stays there does not hang on the subject


def outliers(inquiry: ComparisonInquiry, findings: list[Claim]) -> Iterator[Caveat]:
    """Repeat each test without those who lie far from the rest. Any narrow finding falls without someone."""
    result = inquiry.result
    findings = [claim for claim in findings if not _is_by_ranks(getattr(result, claim.row[0]), claim.row[1])]
    suspects = _suspects(inquiry, findings)
    limit = result.comparison.alpha / _CLEARLY

    def p_before(claim: Claim) -> float:
        return float(getattr(result, claim.row[0]).at[claim.row[1], "p_corrected"])

    # Where there are too many to try, the narrowest findings go first.
    for odd in sorted(suspects, key=lambda each: -max(map(p_before, suspects[each])))[:_MOST_TRIALS]:
        after = inquiry.p_without(odd.subjects, suspects[odd])
        stands = inquiry.standing(after)
        rows = {row for row in after if not stands[row]}
        who, evidence = f"subjects {' and '.join(odd.subjects)}", "lie far from the others, and carry"
        if len(odd.subjects) == 1:
            who, evidence = f"subject {odd.subjects[0]}", "lies far from the others, and carries"
            if odd.sets_slope:  # then a finding that only just stands is still mostly theirs
                rows |= {c.row for c in suspects[odd] if after.get(c.row, 0) > max(limit, 10 * p_before(c))}
        remedy = 'inspect those recordings, or set `test = "nonparametric"`'
        outcomes = {row: stands[row] for row in rows}
        yield Caveat(
            "outlier", frozenset(rows), f"{who} {evidence} much of the effect", remedy, f"without {who}", outcomes
        )


class _Odd(NamedTuple):
    subjects: tuple[str, ...]
    sets_slope: bool  # far out along a quantity, and not only in value


def _suspects(inquiry: ComparisonInquiry, findings: list[Claim]) -> dict[_Odd, list[Claim]]:
    names, suspects = np.asarray(inquiry.occasions["subject"].unique()), defaultdict(list)
    for factors in dict.fromkeys(claim.factors for claim in findings if claim.factors):
        claims = [claim for claim in findings if claim.factors == factors]
        scores, design = _subject_scores(inquiry, factors, inquiry.values(claims))
        for known, chosen in alike_in_gaps(scores):
            for column, odd in _odd_ones(scores[np.ix_(known, chosen)], design[known], names[known]):
                suspects[odd].append(claims[chosen[column]])
    return suspects


def _is_by_ranks(tests: pd.DataFrame, label: int) -> bool:
    """How far off a subject lies cannot move such a test."""
    return str(tests.at[label, "test"]).removeprefix("partial ").lower() in _BY_RANKS


def _subject_scores(inquiry: ComparisonInquiry, factors: tuple[str, ...], values: Floats) -> tuple[Floats, Floats]:
    """Reduce values (occasions, claims) to each subject's mean or change, and return the design between subjects."""
    subject = pd.factorize(inquiry.occasions["subject"])[0]
    count = subject.max() + 1
    design = [np.ones((count, 1))]
    design += [group_means(each.design[each.unit], subject, count) for each in inquiry.groupings if not each.within]
    repeated = [each for each in inquiry.groupings if each.within and each.name in factors]
    if not repeated:
        return group_means(values, subject, count), np.hstack(design)
    grouping = repeated[0]
    y = centred(grouping.per_unit(values), grouping.subject)
    x = grouping.value[:, None]
    if len(grouping.levels) > 2:  # each subject's change is measured along the mean course
        x = group_means(y, grouping.side, len(grouping.levels))[grouping.side]
    x = centred(np.where(np.isnan(y), np.nan, x), grouping.subject)
    spread = group_means(x * x, grouping.subject, count)
    return group_means(x * y, grouping.subject, count) / np.where(spread > 0, spread, np.nan), np.hstack(design)


def _odd_ones(scores: Floats, design: Floats, names: np.ndarray) -> Iterator[tuple[int, _Odd]]:
    """Yield each column in which a subject is too far off the fit, or one or two set it (Cook 1977), and who."""
    fit = basis(design)
    count, terms = fit.shape
    df = count - terms
    if df < 3:
        return
    leverage = np.minimum((fit**2).sum(axis=1, keepdims=True), 1 - 1e-9)
    squares = (scores - fit @ (fit.T @ scores)) ** 2
    share = np.minimum(squares / (1 - leverage) / np.maximum(squares.sum(axis=0), 1e-300), 1)
    cook = share * df / terms * leverage / (1 - leverage)
    far = count * special.betainc((df - 1) / 2, 0.5, 1 - share) < _CHANCE
    # A subject far out along a quantity can set a slope and still lie on it. Two such hide each other.
    out = leverage > 3 * terms / count
    remote = out & ((leverage > 0.5) | (cook > 1))
    is_pair = out.sum() == 2 and 0.7 < leverage[out].sum() < 0.999  # a whole group of two has 1
    odd = (far & (cook > 0.25)) | remote
    for column, who in enumerate(np.where(odd, cook, -1).argmax(axis=0)):
        if is_pair:
            yield column, _Odd(tuple(names[out[:, 0]]), sets_slope=True)
        elif odd[who, column]:
            yield column, _Odd((names[who],), bool(remote[who, column]))


def dropouts(inquiry: ComparisonInquiry, findings: list[Claim]) -> Iterator[Caveat]:
    values = inquiry.enrolled_values(findings)
    for name in inquiry.result.between:
        claims = [number for number, claim in enumerate(findings) if name in claim.factors]
        yield from _by_group(inquiry, name, [findings[number] for number in claims], values[:, claims])
    for name in inquiry.result.within:
        claims = [number for number, claim in enumerate(findings) if name in claim.factors]
        if claims and name in inquiry.sheet:  # nobody drops out of an annotation
            grouping = inquiry.grouping(name, inquiry.enrolled)
            yield _by_earlier_values(grouping, [findings[number] for number in claims], values[:, claims])


def _by_group(inquiry: ComparisonInquiry, name: str, claims: list[Claim], values: Floats) -> Iterator[Caveat]:
    """Find groups that differ in how many recordings of a subject have a value: none, or fewer than others have."""
    enrolled = inquiry.enrolled
    grouping, subject = inquiry.grouping(name, enrolled), pd.factorize(enrolled["subject"])[0]
    patterns = defaultdict(list)
    for claim, defined in zip(claims, np.isfinite(values).T, strict=True):
        patterns[defined.tobytes()].append(claim.row)
    for pattern, rows in patterns.items():
        places = enrolled["place"][np.frombuffer(pattern, bool)].drop_duplicates()
        counts = np.bincount(subject[enrolled.index.get_indexer(places.index)], minlength=subject.max() + 1)
        variable = np.full((len(inquiry.sheet), 1), np.nan)
        variable[grouping.recording, 0] = counts[subject]
        found = associate(grouping, variable)
        if found.p < 0.05 and found.gap >= 0.1 * counts.mean():
            if counts.max() == 1:
                evidence = in_words(grouping, found, "the share of subjects with a value", "%")
                remedy = "find why the others have none, in problems.csv and the summary's `flag`"
            else:
                evidence = in_words(grouping, found, "the number of recordings per subject")
                remedy = "compare only times at which all groups were recorded, with `where`"
            yield Caveat("dropout", frozenset(rows), evidence, remedy)


def _by_earlier_values(grouping: Grouping, claims: list[Claim], values: Floats) -> Caveat:
    """At each visit, compare those who are not seen again with those who are, and add the visits up."""
    units = grouping.per_unit(values)
    visit = grouping.value.astype(np.intp)
    if not grouping.levels:  # subjects may each have times of their own
        visit = pd.Series(grouping.value).groupby(grouping.subject).rank().to_numpy(np.intp) - 1
    z = np.zeros(len(claims))
    for known, chosen in alike_in_gaps(units):
        last = pd.Series(visit[known]).groupby(grouping.subject[known]).transform("max").to_numpy()
        leaves = centred((visit[known] == last)[:, None].astype(float), visit[known])
        y = centred(units[np.ix_(known, chosen)], visit[known])
        sizes = np.bincount(visit[known])[visit[known], None]
        variance = group_means(y**2, visit[known], visit.max() + 1)[visit[known]] * sizes / np.maximum(sizes - 1, 1)
        z[chosen] = (leaves * y).sum(axis=0) / np.sqrt(np.maximum((leaves**2 * variance).sum(axis=0), 1e-300))
    selective = _selective(2 * special.ndtr(-np.abs(z)))
    rows = frozenset(claim.row for claim, flagged in zip(claims, selective, strict=True) if flagged)
    side = "other"
    if (z[selective] > 0).all():
        side = "higher"
    elif (z[selective] < 0).all():
        side = "lower"
    evidence = f"those who lack a later {grouping.name} had {side} values before than those who stayed"
    remedy = "report who left, since those who stay drift towards the mean even if nothing changes"
    return Caveat("dropout", rows, evidence, remedy)


def _selective(p: Floats) -> np.ndarray:
    """Among many findings some would seem so by chance. It must show in most, or stand out from them."""
    return np.asarray(np.minimum(false_discovery_p(p), np.median(p)) < 3 * _CHANCE)
