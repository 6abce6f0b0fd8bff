"""A document's sentences as arrays: their words, their lengths and the boundaries between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
import regex
from anyascii import anyascii
from numpy.typing import NDArray

from refiner.checks.lengths import romanised_lengths
from refiner.core.folding import fold
from refiner.core.letters import Letters
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.formats.documents.records import Document
from refiner.formats.text.tokenizing import FINE, tokenizer_for
from refiner.records import Text, offsets_of, owners, rows_of

_MARKS = ".", "?", "!", ":", ";", ","
_STOPS, NO_MARK = 3, len(_MARKS)  # The first marks end a sentence, and the others are pauses.
_ENDING = regex.compile(
    r"""(?r)(?:([^\w\s"'\p{Pe}\p{Quotation_Mark}])|)([\s\p{Pe}\p{Quotation_Mark}]*)"""
)
_LOWER_START = regex.compile(r"[^\p{L}\p{N}]*\p{Ll}")
_NUMBER = regex.compile(r"([0-9]{1,9})(?:\s|$)")
_STOP, _LETTER = regex.compile(r"\p{STerm}"), regex.compile(r"\p{L}")


@dataclass(frozen=True, eq=False)
class DocumentSide:
    """The sentences that are not blank. Boundary k comes before sentence k, or at the end."""

    document: Document
    numbers: NDArray[np.int64]  # The sentences' own in the document.
    words: NDArray[np.int32]
    offsets: NDArray[np.int64]  # Of the sentences' words.
    letters: NDArray[np.int64]  # By boundary: how many come before it, when romanised.
    with_words: NDArray[np.int64]  # By boundary: how many sentences before it are not only marks.
    boundaries: dict[str, NDArray[np.int64]]  # Each kind of attribute, as a small number.
    times: NDArray[np.float64] | None  # By sentence: the start and the end.

    @property
    def size(self) -> int:
        return len(self.numbers)

    @cached_property
    def sums(self) -> dict[str, NDArray[np.float32]]:
        """Running counts of the kinds of boundary that matter inside a group."""
        mark = self.boundaries["mark"]
        is_false_end = (mark < _STOPS) & (self.boundaries["lower"] > 0)
        kinds = {
            "paragraph": self.boundaries["paragraph"],
            "pause": (mark >= _STOPS) & (mark < NO_MARK),
            # In text without capitals, a small letter after a stop says nothing.
            "false_end": is_false_end
            * (1 - is_false_end.sum() / max((mark < _STOPS).sum(), 1)) ** 2,
        }
        return {name: np.cumsum(values, dtype=np.float32) for name, values in kinds.items()}

    def words_of(self, sentences: range) -> NDArray[np.int32]:
        return self.words[rows_of(self.offsets, sentences)]

    def reversed(self) -> "DocumentSide":
        """Return the sentences in reverse order. Their times stay in place."""
        order = np.argsort(-owners(self.offsets), kind="stable")
        shifts = {name: 1 if name in ("mark", "quote") else -1 for name in self.boundaries}
        return replace(
            self,
            numbers=self.numbers[::-1],
            words=self.words[order],
            offsets=self.offsets[-1] - self.offsets[::-1],
            letters=self.letters[-1] - self.letters[::-1],
            with_words=self.with_words[-1] - self.with_words[::-1],
            boundaries={n: np.roll(own[::-1], shifts[n]) for n, own in self.boundaries.items()},
        )

    def text_of(self, sentence: int) -> Text:
        number = int(self.numbers[sentence])
        return tokenizer_for(FINE)(self.document.passage(range(number, number + 1)), False)


SidePair = tuple[DocumentSide, DocumentSide]


def read_sides(documents: Sequence[Document]) -> tuple[list[DocumentSide], Vocabulary]:
    """Number the words of all the documents of one language."""
    builder, split = VocabularyBuilder(), tokenizer_for(FINE)

    @lru_cache(200_000)
    def words_of(chunk: str) -> list[int]:
        is_plain = chunk.isascii() and chunk.isalpha()  # Most are, and the tokeniser is slow.
        tokens = [chunk] if is_plain else split(chunk, False).tokens
        return builder.encode(list(map(fold, tokens))).tolist()

    found = []
    for document in documents:
        numbers, lengths, words = [], [], []
        first_chunk = int(_is_numbered(document))
        for number, span in enumerate(document.spans):
            chunks = document.text[slice(*span)].split()
            own = list(chain.from_iterable(map(words_of, chunks[first_chunk:])))
            if own:
                numbers.append(number)
                lengths.append(len(own))
                words += own
        found.append((document, np.array(numbers, np.int64), np.array(words, np.int32), lengths))
        builder.count(found[-1][2])
    vocabulary = builder.finish()
    sizes = romanised_lengths(Letters.of_json(vocabulary.words.encoded))
    is_word = np.array([word[:1].isalnum() for word in vocabulary.words.values], np.int64)
    sides = []
    for document, kept, ids, lengths in found:
        offsets, times = offsets_of(lengths), document.times
        sides.append(
            DocumentSide(
                document,
                kept,
                ids,
                offsets,
                offsets_of(sizes[ids])[offsets],
                offsets_of(np.sign(np.diff(offsets_of(is_word[ids])[offsets]))),
                _boundaries(document, kept),
                None if times is None else np.array(times, np.float64)[kept],
            )
        )
    return sides, vocabulary


def _is_numbered(document: Document) -> bool:
    """Line numbers would look like words that agree, but say nothing of the translation."""
    found = (_NUMBER.match(document.text, *span) for span in document.spans)
    counts_up = (number and int(number[1]) - place in (0, 1) for place, number in enumerate(found))
    return len(document.spans) > 2 and all(counts_up) and _LETTER.search(document.text) is not None


def _boundaries(document: Document, numbers: np.ndarray) -> dict[str, NDArray[np.int64]]:
    spans = [document.spans[number] for number in numbers.tolist()]
    endings = [_ENDING.match(document.text, *span).groups() for span in spans]
    is_lower = [_LOWER_START.match(document.text, *span) is not None for span in spans]
    opens = np.array(document.opens_paragraph, np.bool_)[numbers]
    found = {
        "mark": [0, *(_mark(mark) for mark, _ in endings)],
        "quote": [0, *(closers != "" for _, closers in endings)],
        "lower": [*is_lower, 0],
        "paragraph": [*opens, 1],
    }
    return {name: np.array(values, np.int64) for name, values in found.items()}


@lru_cache(1024)
def _mark(character: str | None) -> int:
    plain = anyascii(character or "")[-1:]
    if plain in _MARKS:
        return _MARKS.index(plain)
    return 0 if character and _STOP.match(character) else NO_MARK
