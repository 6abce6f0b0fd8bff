"""What `refiner check` does: find a corpus's mistakes, and write the pairs that are left."""

from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from refiner.checks.inspection import Finding, runs_of_kind
from refiner.checks.mistakes import Vocabularies, inspect
from refiner.corpus.passes import Corpus
from refiner.errors import InputError
from refiner.features.batch import pairs_of
from refiner.formats.text.cells import table_row
from refiner.formats.text.lines import unsplittable
from refiner.records import Text

_BREAKS_TO_SPACES = str.maketrans("\t\n\r", "   ")


def check(corpus: Corpus, words: Vocabularies | None) -> tuple[list[Finding], NDArray[np.bool_]]:
    """Return the findings in order, and which pairs they leave clean."""
    findings, is_clean = inspect(corpus, words), np.ones(len(corpus), np.bool_)
    for batch in corpus.batches():
        findings += runs_of_kind("unusable", batch.whole.source.lengths == 0, batch.first)
    for finding in findings:
        is_clean[finding.pairs.start : finding.pairs.stop] = False
    return sorted(findings, key=lambda finding: finding.pairs.start), is_clean


def write_clean(
    corpus: Corpus, is_clean: NDArray[np.bool_], file: BinaryIO, separator: str, name: str
) -> None:
    # Readers tell a quoted table by its start, so the first row shows whether any cell is quoted.
    words = (word for side in (corpus.source, corpus.target) for word in side.words.values)
    shows_quoting = any('"' in word for word in words)
    for batch in corpus.batches():
        lines = []
        for number, pair in enumerate(pairs_of(batch), batch.first):
            if not is_clean[number]:
                continue
            texts = list(map(_as_a_line, pair))
            if separator == "\t":
                lines.append(table_row(texts, separator, shows_quoting))
                shows_quoting = False
                continue
            if any(separator in f" {text} " for text in texts):
                cause = f"the text holds {separator.strip()}, which would split it"
                raise InputError.at(name, number + 1, cause, "Name an output that ends in .tsv")
            lines.append(separator.join(texts) + "\n")
        file.write("".join(lines).encode())


def _as_a_line(side: Text) -> str:
    if side.is_given and not side.is_spaced:
        return " ".join(map(unsplittable, side))
    return side.string.translate(_BREAKS_TO_SPACES)
