"""Views of the text: a seed can see words, their beginnings or endings, or lemmas."""

import re
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from refiner.core.folding import without_marks
from refiner.core.storage import stored
from refiner.core.tally import count_into
from refiner.corpus.passes import Corpus
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.errors import ConfigError
from refiner.features import Batch, Side
from refiner.messages import option

# Alphabets carry 4 to 5 bits a character; Hangul, kana with kanji, and hanzi carry 7 to 10.
_DENSE_SCRIPT_BITS = 6.5
_AFFIX = re.compile(r"(prefix|stem|suffix)([1-9]\d*)")


def _check(view: str) -> str:
    if view not in ("word", "lemma") and not _AFFIX.fullmatch(view):
        raise ValueError(
            'a view is "word", "lemma", or a part of a word and its length, such as "prefix4", '
            '"stem4" or "suffix3"'
        )
    return view


def _check_together(views: list[str]) -> list[str]:
    if not views or len(set(views)) < len(views) or ("lemma" in views and len(views) > 1):
        raise ValueError('name one view, or several different ones other than "lemma"')
    return views


ViewName = Annotated[str, AfterValidator(_check)]
Views = Annotated[list[ViewName], AfterValidator(_check_together)]


@stored("classes")
@dataclass(eq=False)
class Classes:
    """One side's words grouped by some of their characters."""

    vocabulary: Vocabulary
    length: int  # How many characters, at either end. 0 leaves words whole.
    of_word: NDArray[np.int32]
    kind: str  # A "prefix", or a "stem" or a "suffix" of the word without its marks.

    @classmethod
    def of(cls, words: Vocabulary, kind: str, length: int) -> "Classes":
        is_dense = length and _bits_per_character(words) > _DENSE_SCRIPT_BITS
        return cls.by_affix(words, kind, max(1, length // 2) if is_dense else length)

    @classmethod
    def by_affix(cls, words: Vocabulary, kind: str, length: int) -> "Classes":
        if length == 0:
            return cls(words, 0, np.arange(words.size + 1, dtype=np.int32), kind)
        builder = VocabularyBuilder()
        classes = builder.encode(_affixes(words.words.values, kind, length))
        builder.count(classes, words.counts[:-1])
        vocabulary = builder.finish()
        return cls(vocabulary, length, np.append(classes, np.int32(vocabulary.size)), kind)

    def encode(self, side: Side) -> NDArray[np.int32]:
        if self.length == 0:
            return side.ids
        classes = self.of_word.take(side.ids)
        unseen = (side.ids == len(self.of_word) - 1).nonzero()[0]
        if len(unseen):
            classes[unseen] = self.of_words(side.words[unseen].tolist())
        return classes

    def of_words(self, words: list[str]) -> NDArray[np.int32]:
        distinct = list(set(words))
        affixes = dict(zip(distinct, _affixes(distinct, self.kind, self.length), strict=True))
        return self.vocabulary.encode([affixes[word] for word in words])


@stored("view")
@dataclass(eq=False)
class View:
    """Parses cover the source only, so the lemma view sees the target's words."""

    source: Classes
    target: Classes
    lemmas: Vocabulary | None

    @classmethod
    def of(cls, name: str, corpus: Corpus) -> "View":
        kind, length = affix.groups() if (affix := _AFFIX.fullmatch(name)) else ("prefix", "0")
        lemmas = _collect_lemmas(corpus) if name == "lemma" else None
        source, target = (Classes.of(s, kind, int(length)) for s in (corpus.source, corpus.target))
        return cls(source, target, lemmas)

    def extended(self, corpus: Corpus) -> "View":
        """Return the view for vocabularies that begin with its own. Classes keep their numbers."""
        sides = (corpus.source, self.source), (corpus.target, self.target)
        source, target = (Classes.by_affix(words, old.kind, old.length) for words, old in sides)
        return View(source, target, None)

    @property
    def source_counts(self) -> NDArray[np.int64]:
        return (self.lemmas or self.source.vocabulary).counts

    @property
    def target_counts(self) -> NDArray[np.int64]:
        return self.target.vocabulary.counts

    def counted_in(self, part: Corpus) -> "View":
        """Return the same classes, with their counts in a part of the corpus."""
        counts = [np.zeros_like(self.source_counts), np.zeros_like(self.target_counts)]
        for batch in part.batches():
            for side_counts, classes in zip(counts, self.encode(batch), strict=True):
                count_into(side_counts, classes)
        target = replace(self.target, vocabulary=replace(self.target.vocabulary, counts=counts[1]))
        if self.lemmas is not None:
            return View(self.source, target, replace(self.lemmas, counts=counts[0]))
        vocabulary = replace(self.source.vocabulary, counts=counts[0])
        return View(replace(self.source, vocabulary=vocabulary), target, None)

    def encode(self, batch: Batch) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        if self.lemmas is None:
            return self.source.encode(batch.source), self.target.encode(batch.target)
        lemmas = batch.source.words if batch.parses is None else batch.parses.lemmas
        source = self.lemmas.encode(lemmas.names.values)[lemmas.codes]
        return source, self.target.encode(batch.target)


def _affixes(words: list[str], kind: str, length: int) -> list[str]:
    if kind != "prefix":
        words = list(map(without_marks, words))
    part = slice(-length, None) if kind == "suffix" else slice(length)
    return [word[part] for word in words]


def _collect_lemmas(corpus: Corpus) -> Vocabulary:
    builder = VocabularyBuilder()
    for batch in corpus.batches():
        if batch.parses is None:
            remedy = "Add " + option("parser") + " or " + option("parses") + "."
            raise ConfigError('The "lemma" view needs parses. ' + remedy)
        lemmas = batch.parses.lemmas
        builder.count(builder.encode(lemmas.names.values)[lemmas.codes])
    return builder.finish()


def _bits_per_character(words: Vocabulary) -> float:
    text = "".join(words.words.values[:20_000]).encode("utf-32-le", "surrogatepass")
    _, counts = np.unique(np.frombuffer(text, np.uint32), return_counts=True)
    shares = counts / counts.sum()
    return float(-(shares * np.log2(shares)).sum())
