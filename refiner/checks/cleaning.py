"""What `refiner check` does: find a corpus's mistakes, and write the pairs that are left."""

from collections.abc import Iterator
from itertools import chain, compress
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from refiner.checks.inspection import Finding, runs_of_kind
from refiner.checks.mistakes import Vocabularies, inspect
from refiner.corpus.passes import Corpus
from refiner.features.batch import pairs_of
from refiner.formats.corpus.writing import check_for_bars, pair_lines
from refiner.formats.text.lines import unsplittable
from refiner.records import Text


def check(corpus: Corpus, words: Vocabularies | None) -> tuple[list[Finding], NDArray[np.bool_]]:
    """Return the findings in order, and which pairs they leave clean."""
    findings, is_clean = inspect(corpus, words), np.ones(len(corpus), np.bool_)
    for batch in corpus.batches():
        findings += runs_of_kind("unusable", batch.whole.source.lengths == 0, batch.first)
    for finding in findings:
        is_clean[finding.pairs.start : finding.pairs.stop] = False
    return sorted(findings, key=lambda finding: finding.pairs.start), is_clean


def write_clean(
    corpus: Corpus, is_clean: NDArray[np.bool_], file: BinaryIO, format: str, name: str
) -> None:
    def clean_pairs() -> Iterator[tuple[str, str]]:
        pairs = chain.from_iterable(map(pairs_of, corpus.batches()))
        for number, (source, target) in compress(enumerate(pairs, 1), is_clean.data):
            texts = _as_string(source), _as_string(target)
            if format == "bars":
                check_for_bars(texts, name, number)
            yield texts

    words = (word for side in (corpus.source, corpus.target) for word in side.words.values)
    lines = pair_lines(clean_pairs(), format, any('"' in word for word in words))
    file.writelines(map(str.encode, lines))


def _as_string(side: Text) -> str:
    is_listed = side.is_given and not side.is_spaced
    return " ".join(map(unsplittable, side)) if is_listed else side.string
