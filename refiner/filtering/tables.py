"""The verdicts as text: a score for each pair, and a row for each that is rejected."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from refiner.filtering.selection import Selection
from refiner.filtering.verdicts import SCALE, verdicts_of
from refiner.formats.corpus.writing import on_a_line
from refiner.formats.text.cells import table_row

_ROWS_AT_ONCE = 10_000
_COLUMNS = (
    "pair", "score", "reason", "source_part", "target_part", "source", "target",
    "source_start", "source_end", "target_start", "target_end",
)  # fmt: skip


def score_lines(selection: Selection) -> Iterator[bytes]:
    for start in range(0, len(selection.rows), _ROWS_AT_ONCE):
        scores = selection.rows["score"][start : start + _ROWS_AT_ONCE].tolist()
        yield "".join(f"{score / SCALE:.4f}\n" for score in scores).encode()


def reason_rows(
    selection: Selection, pairs: Iterable[tuple[str, str]], separator: str
) -> Iterator[bytes]:
    """`pairs` are all that were judged."""
    yield table_row(_COLUMNS, separator).encode()
    rejected = compress(pairs, (~selection.is_kept).data)
    for start in range(0, len(selection.rows), _ROWS_AT_ONCE):
        numbers = start + np.flatnonzero(~selection.is_kept[start : start + _ROWS_AT_ONCE])
        verdicts = verdicts_of(selection.rows[numbers], selection.is_kept[numbers])
        lines = []
        for number, verdict, pair in zip(numbers.tolist(), verdicts, rejected, strict=False):
            texts, spans = list(map(on_a_line, pair)), (verdict.source_span, verdict.target_span)
            parts = [span and text[slice(*span)] for text, span in zip(texts, spans, strict=True)]
            offsets = [offset for span in spans for offset in span or (None, None)]
            cells = number + 1, f"{verdict.score:.4f}", verdict.reason, *parts, *texts, *offsets
            lines.append(table_row(cells, separator))
        yield "".join(lines).encode()
