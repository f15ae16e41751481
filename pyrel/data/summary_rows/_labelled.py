"""Rows whose label names a statistic. The arithmetic, not the word, shows what they are."""

import re
from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from itertools import groupby

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data.summary_rows._cells import NEARBY_ROWS, Cells, Sample, chance, tolerance
from pyrel.data.summary_rows._notes import closing_notes, is_bare
from pyrel.data.summary_rows._words import Label, labels_among

# Ties make an observation equal to one of these quite often, so one match alone proves little.
_WEAK_KINDS = {"min", "max", "median", "range", "count"}
_NONE, _WEAK, _STRONG = 0, 1, 2
_SLACK = 1e-3  # A total of rounded values differs a little from the rounded total.
_UNLIKELY = 0.01
_TRIALS = 5
_LARGEST_GROUP = 10_000
_NESTED_GROUPS = 8
_CODE = re.compile(r"[A-Za-z]{1,2}|.*\d.*")


class Verdict(Enum):
    """What a row seems to be."""

    SUMMARY = "shown by arithmetic to be a total or statistic, or in a block with one that is"
    NOTE = "words below the table"
    UNPROVEN = "a last row that is labelled as a summary, but whose figures are not"
    DOUBTFUL = "may be either"
    UNLABELLED = "has the figures of a summary, but not the label"


def labelled_rows(cells: Cells, reach: int) -> dict[int, Verdict]:
    """Judge the labels of each column that has one in its last `reach` rows, and any notes."""
    labels = _labels(cells, reach)
    footer = cells.n_rows
    while footer > 1 and (footer - 1 in labels or is_bare(cells, footer - 1)):
        footer -= 1
    strengths = _strengths(cells, labels, footer)
    verdicts: dict[int, Verdict] = {}
    blocks = list(_blocks(cells, sorted(strengths), footer))
    for block in blocks:
        proof = sum(strengths.get(row, _NONE) for row in block)
        if proof >= _STRONG:
            verdicts |= {r: Verdict.SUMMARY if r in strengths else Verdict.NOTE for r in block}
            # Figures such as "B10 life" may follow the only block, under labels of their own.
            rest = range(block[-1] + 1, cells.n_rows)
            if len(blocks) == 1 and len(rest) < block[0]:
                verdicts |= dict.fromkeys(filter(cells.has_numbers, rest[:1]), Verdict.DOUBTFUL)
        elif (
            proof
            and block[0] >= footer
            and all(strengths.get(row) for row in block if cells.has_numbers(row))
        ):
            verdicts[block[0]] = Verdict.DOUBTFUL
    for row in labels.keys() - verdicts.keys():
        if verdict := _without_proof(cells, row, labels[row], row >= footer, strengths):
            verdicts[row] = verdict
    notes = closing_notes(cells, footer, verdicts)
    return dict.fromkeys(notes, Verdict.NOTE) | verdicts


def _labels(cells: Cells, reach: int) -> dict[int, Label]:
    groups: dict[tuple[int, Label], list[int]] = defaultdict(list)
    for i, column in cells.texts.items():
        out_of_reach = reach < cells.n_rows and not labels_among(column.iloc[-reach:].tolist())
        if out_of_reach or _is_side_table(cells, i):
            continue
        codes, distinct = _factorized(column)
        found = labels_among(distinct)
        wanted = np.array([text in found for text in distinct] + [False])
        rows = np.flatnonzero(wanted[codes])
        for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True):
            groups[i, found[distinct[code]]].append(row)
    every = {row: label for (_, label), members in groups.items() for row in members}
    labels: dict[int, Label] = {}
    for (_, label), members in groups.items():
        if len(members) > 1:
            if _closes_groups(cells, label, members, every):
                label = label._replace(sure=True, recurs=True)
            elif not (label.sure and "sum" in label.kinds) or len(members) > NEARBY_ROWS:
                continue  # It is a group's name, such as a grade of "average".
        for row in members:
            other = labels.get(row, label)
            labels[row] = label._replace(
                kinds=label.kinds | other.kinds, sure=label.sure or other.sure
            )
    return labels


def _factorized(column: pd.Series) -> tuple[Array, list[str]]:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists cannot be hashed.
        codes, distinct = pd.factorize(column.astype(object).map(str))
    return codes, distinct.tolist()


def _is_side_table(cells: Cells, column: int) -> bool:
    """Recognise names and figures in two columns of their own, beside the rows of data."""
    if column + 1 not in cells.numbers or not any(i < column for i in cells.numbers):
        return False
    rows = [row for row in range(min(cells.n_rows, NEARBY_ROWS)) if cells.has_numbers(row)]
    names, figures = np.array([cells.filled(row)[column : column + 2] for row in rows]).T
    return bool((names == figures).all() and not names.all())


def _closes_groups(cells: Cells, label: Label, rows: list[int], every: dict[int, Label]) -> bool:
    """Tell whether most of the first rows with a label sum up the group above or below them."""
    edges, votes = [-1, *rows[: _TRIALS + 1], cells.n_rows], []
    for before, row, after in zip(edges, edges[1 : _TRIALS + 1], edges[2:], strict=False):
        spans = (
            range(max(before + 1, row - _LARGEST_GROUP), row),
            range(row + 1, min(after, row + _LARGEST_GROUP)),
        )
        above, below = (np.array([r for r in span if r not in every], int) for span in spans)
        block = {every[r].kinds: r for r in (row - 1, row + 1, row) if r in every}.values()
        own = _strength(cells, row, label, above, expected=True)
        proven = (
            own
            and sum(_strength(cells, r, every[r], above, expected=True) for r in block) >= _STRONG
        )
        proven = proven or _strength(cells, row, label, below) == _STRONG
        if proven or len(above) != 1:
            votes.append(proven)
    return 2 * sum(votes) > max(len(votes), len(rows[:_TRIALS]) - 1)


def _strengths(cells: Cells, labels: dict[int, Label], footer: int) -> dict[int, int]:
    """Going down the table, set aside the rows that sum up others, with the proof of each."""
    is_data, starts = np.ones(cells.n_rows, bool), [0]
    strengths: dict[int, int] = {}
    rows, latest = sorted(labels), -1
    for row, following in zip(rows, [*rows[1:], cells.n_rows], strict=False):
        label = labels[row]
        if latest >= starts[-1] and any(map(cells.has_numbers, range(latest + 1, row))):
            starts.append(latest + 1)
        near = [
            start for start in starts[: -_NESTED_GROUPS - 1 : -1] if row - start <= _LARGEST_GROUP
        ]
        scopes = (
            start + np.flatnonzero(is_data[start:row])
            for start in dict.fromkeys(near + [0] * (row >= footer))
        )
        strength = max(
            (_strength(cells, row, label, scope, row >= footer) for scope in scopes), default=_NONE
        )
        if strength and label.sure:
            strength = _STRONG
        # A pivot table puts each total above its rows.
        below = np.arange(row + 1, min(following, row + _LARGEST_GROUP) if row else following)
        if strength < _STRONG and _strength(cells, row, label, below) == _STRONG:
            strength = _STRONG
        if strength or label.sure or latest >= footer:
            strengths[row], is_data[row], latest = strength, False, row
    return strengths


def _strength(cells: Cells, row: int, label: Label, scope: Array, expected: bool = False) -> int:
    """Say how well a row's figures agree with the statistic that it names, over some rows.

    A rough agreement counts only if the label is sure, or stands where a summary is `expected`.
    """
    if len(scope) < (1 if label.recurs else 2):
        return _NONE
    strong = weak = unexplained = False
    for i, figure in cells.figures(row).items():
        values = cells.numbers[i][scope]
        sample = Sample.of(values)
        found = sample.matches(figure, _SLACK)
        if (
            "median" in label.kinds
            and sample.count
            and abs(np.nanmedian(values) - figure) <= tolerance(figure, _SLACK)
        ):
            found.add("median")
        # Any code in a 0/1 column is its least or its greatest, so there only the name counts.
        named = found & label.kinds
        unexplained |= not (named or found - _WEAK_KINDS or "count" in found)
        if "sum" in named and (sample.nonzero > 1 or label.recurs):
            return _STRONG
        if named and (sample.low < sample.high or label.recurs or "count" in named):
            if chance(figure, named, sample, values[-NEARBY_ROWS:]) <= _UNLIKELY:
                return _STRONG
            strong |= bool(named - _WEAK_KINDS - {"sum"})
            weak = True
    expected = expected or label.sure
    if strong and ((expected and not unexplained) or cells.lacks(row, scope)):
        return _STRONG
    return _WEAK if weak and expected and not unexplained else _NONE


def _blocks(cells: Cells, rows: list[int], footer: int) -> Iterator[list[int]]:
    """Yield the runs of adjacent rows. One that is in the footer takes all the rows below it."""
    closing = next((row for row in rows if row >= footer), cells.n_rows)
    joined = [row for row in rows if row < closing] + list(range(closing, cells.n_rows))
    for _, run in groupby(enumerate(joined), lambda pair: pair[1] - pair[0]):
        yield [row for _, row in run]


def _without_proof(
    cells: Cells, row: int, label: Label, in_footer: bool, set_aside: dict[int, int]
) -> Verdict | None:
    above = np.arange(0 if in_footer else max(0, row - _LARGEST_GROUP), row)
    above = above[~np.isin(above, list(set_aside))]
    is_sum = "sum" in label.kinds
    if not cells.has_numbers(row) and cells.filled(row).sum() == 1:
        return Verdict.NOTE if in_footer and label.sure else None
    if len(above) < 2:
        return Verdict.DOUBTFUL if label.sure and is_sum else None
    apart = cells.lacks(row, above) or cells.follows_gap(row)
    sure = label.sure or (is_sum and _is_outsize(cells, row, above))
    if not in_footer:
        return (
            Verdict.DOUBTFUL
            if sure and (label.recurs or apart or (is_sum and label.sure))
            else None
        )
    if sure:
        return Verdict.UNPROVEN
    # It may leave out the last few rows, which are then statistics too, or were added later.
    stale = (
        _strength(cells, row, label, above[:-n]) for n in range(1, min(_TRIALS, len(above) - 2))
    )
    odd = max(set_aside, default=0) <= row and _is_odd_one_out(cells, row, above)
    return Verdict.DOUBTFUL if apart or odd or _STRONG in stale else None


def _is_outsize(cells: Cells, row: int, above: Array) -> bool:
    """Tell whether a figure is more like a total than a value: twice the largest above it."""
    samples = ((x, cells.sample(above, i)) for i, x in cells.figures(row).items())
    return any(x > 2 * sample.high > 0 for x, sample in samples)


def _is_odd_one_out(cells: Cells, row: int, above: Array) -> bool:
    """Tell whether a row has a word where those above have codes, such as A or P-17."""
    for column in cells.texts.values():
        *others, own = column.iloc[[*above[-NEARBY_ROWS:], row]].tolist()
        codes = [bool(_CODE.fullmatch(text)) for text in others if isinstance(text, str)]
        if len(codes) == len(others) and all(codes) and labels_among([own]):
            return not _CODE.fullmatch(own)
    return False
