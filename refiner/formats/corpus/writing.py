"""Pairs of strings as a new corpus file, which reads back as the same pairs."""

import json
from collections.abc import Iterable, Iterator

from refiner.errors import InputError
from refiner.formats.corpus.plain import BARS
from refiner.formats.text.cells import table_row

NEW_FORMATS = {".tsv": "tsv", ".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl"}  # Or "bars".

_BREAKS_TO_SPACES = str.maketrans("\t\n\r", "   ")


def pair_lines(pairs: Iterable[tuple[str, str]], format: str, has_quotes: bool) -> Iterator[str]:
    """`has_quotes` if any text may hold one. For "bars", `check_for_bars` must have passed."""
    if format == "csv":
        yield "source,target\n"
    for source, target in pairs:
        if format == "jsonl":
            yield json.dumps({"source": source, "target": target}, ensure_ascii=False) + "\n"
        elif format == "csv":
            yield table_row((source, target), ",")
        elif format == "tsv":
            # Readers tell a quoted table by its start, so the first row shows if any cell is.
            yield table_row((on_a_line(source), on_a_line(target)), "\t", has_quotes)
            has_quotes = False
        else:
            yield f"{on_a_line(source)} ||| {on_a_line(target)}\n"


def check_for_bars(pair: tuple[str, str], name: str, line: int) -> None:
    if any("|||" in text and BARS.search(text) for text in pair):
        cause = "the text holds |||, which would split it"
        raise InputError.at(name, line, cause, "Name an output that ends in .tsv")


def on_a_line(text: str) -> str:
    return text if text.isprintable() else text.translate(_BREAKS_TO_SPACES)
