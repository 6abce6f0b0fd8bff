"""Links between words, and links between their subword pieces."""

import re
from array import array
from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.export.pieces import SCHEMES, by_marks, by_words, count_marks
from refiner.formats.links import CorpusShape
from refiner.formats.links.blocks import build_block
from refiner.formats.text.lines import quoted
from refiner.messages import log, option
from refiner.records import AnyPair, LinkBlock, offsets_of, owners

_SAMPLE_PAIRS = 2000
_CLINGING_MARK = re.compile(rb"[\w\x80-\xff]{2}[.,;!?]")


class _Map(NamedTuple):
    """For each unit of one side, the first of its counterparts in its sentence, and how many."""

    offsets: NDArray[np.int64]
    first: NDArray[np.int32]
    size: NDArray[np.int32]

    def of(self, units: NDArray) -> tuple[NDArray, NDArray]:
        """Return a row for each counterpart of these units: which of them it is of, and where."""
        runs = offsets_of(self.size[units])
        row = owners(runs)
        return row, self.first[units][row] + np.arange(len(row)) - runs[row]

    def inverse(self, lengths: NDArray) -> "_Map":
        """Counterparts come in order, so a unit's own lie between the first and the last."""
        offsets, (unit, position) = offsets_of(lengths), self.of(np.arange(len(self.size)))
        sentence = owners(self.offsets)[unit]
        other = offsets[sentence] + position
        first = np.full(offsets[-1], np.iinfo(np.int32).max, np.int32)
        np.minimum.at(first, other, (unit - self.offsets[sentence]).astype(np.int32))
        return _Map(offsets, first, np.bincount(other, minlength=offsets[-1]).astype(np.int32))


class Segmentation:
    """Which pieces make up each word: matched against the corpus, or read from their own marks."""

    def __init__(
        self, pieces: Iterable[AnyPair], name: str, corpus: Iterable[AnyPair] | None = None
    ) -> None:
        sides = [_read_side(pieces, name, corpus, side) for side in (0, 1)]
        self._words_of = [words_of for words_of, _ in sides]
        words_name = f"{name} (pieces joined)" if corpus is None else "the corpus"
        self.words = CorpusShape(words_name, *(lengths for _, lengths in sides))
        self.pieces = CorpusShape(name, *(np.diff(side.offsets) for side in self._words_of))

    def to_pieces(self, links: LinkBlock) -> LinkBlock:
        """Link every piece of a word to every piece of its partner."""
        return _mapped(links, *map(_Map.inverse, self._words_of, self.words[1:]))

    def to_words(self, links: LinkBlock) -> LinkBlock:
        """Link two words if any of their pieces are linked."""
        return _mapped(links, *self._words_of)


def check_same_count(pieces: CorpusShape, corpus: CorpusShape) -> None:
    found, expected = len(pieces.source_lengths), len(corpus.source_lengths)
    if found != expected:
        raise InputError(
            f"{pieces.name} has {found} pairs, but {corpus.name} has {expected}. "
            "Segment the same corpus."
        )


def _mapped(links: LinkBlock, sources: _Map, targets: _Map) -> LinkBlock:
    pair = links.pair_of_rows()
    row, source = sources.of(sources.offsets[pair] + links.source)
    cell, target = targets.of((targets.offsets[pair] + links.target)[row])
    row, source = row[cell], source[cell]
    score, sure = links.score[row], links.sure[row]
    return build_block(links.pair_count, pair[row], source, target, score, sure)


def _read_side(
    pairs: Iterable[AnyPair], name: str, corpus: Iterable[AnyPair] | None, side: int
) -> tuple[_Map, NDArray]:
    """Return the words of each piece, and the number of words in each sentence."""
    side_name = ("source", "target")[side]

    def sentences(text: Iterable[AnyPair]) -> Iterable[Sequence[str]]:
        return (pair.target if side else pair.source for pair in text)

    sample = list(islice(sentences(pairs), _SAMPLE_PAIRS))
    marks = count_marks(piece for sentence in sample for piece in sentence)
    schemes = [SCHEMES[mark] for mark in sorted(SCHEMES, key=lambda mark: -marks[mark])]
    if corpus is None:
        joined = [by_marks(sentence, schemes[0])[1] for sentence in sample]
        _warn_unless_tokens(joined, bool(marks), f"{name}: the {side_name} pieces")
    piece_counts, word_counts, firsts, counts = (array("i") for _ in range(4))
    texts = repeat(None) if corpus is None else sentences(corpus)
    for line, (pieces, words) in enumerate(zip(sentences(pairs), texts, strict=False), 1):
        if words is None:
            spans, found = by_marks(pieces, schemes[0])
            word_counts.append(len(found))
        elif (matched := by_words(pieces, words, schemes)) is not None:
            spans = matched
            word_counts.append(len(words))
        else:
            cause = (
                f"the {side_name} pieces {quoted(' '.join(pieces), 60)} do not spell the corpus's "
                f"{quoted(' '.join(words), 60)}"
            )
            raise InputError.at(name, line, cause, "Segment the text that was aligned")
        piece_counts.append(len(pieces))
        firsts.extend(start for start, _ in spans)
        counts.extend(stop - start for start, stop in spans)
    words_of = _Map(offsets_of(piece_counts), np.array(firsts), np.array(counts))
    return words_of, np.array(word_counts)


def _warn_unless_tokens(sentences: list[list[bytes]], has_marks: bool, subject: str) -> None:
    remedy = "Add " + option("corpus") + ", so that they are matched to the aligned tokens"
    raw = sum(bool(words and _CLINGING_MARK.fullmatch(words[-1][-3:])) for words in sentences)
    if not has_marks:
        log.warning(f"{subject} have none of the marks {' '.join(SCHEMES)}. " + remedy + ".")
    elif 4 * raw > len(sentences):
        log.warning(f"{subject} join into untokenised text, such as 'late.'. " + remedy + ".")
