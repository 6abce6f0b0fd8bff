"""The data of a training run, each part read when it is first needed."""

from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from augment import UNSPACED
from corpora import Sentence, parsed, read_gold, read_ntrex, read_treebank, read_treebank_links
from labels import Labelled, labelled

from refiner.features.builtin.encoder import download
from refiner.features.builtin.encoder.encoding import JoinedTokens
from refiner.features.builtin.encoder.pieces import PieceSplitter, vocabulary_of
from refiner.formats.text.tokenizing import tokenizer_for
from refiner.records import Span


class Gold(NamedTuple):
    """A file in teach/. Guidelines differ, so each set of them gets a bias of its own."""

    guidelines: str
    english: int | None  # The column that is parsed.
    step: int  # Every so manyth pair is given to an encoder. With 0, none is.
    share: int  # How often a pair of it is drawn to train the adapters, beside a teacher's lines.


GOLD = {
    "cs": Gold("cs", 0, 1, 3000),
    "sv": Gold("sv", 0, 1, 1700),
    "ja": Gold("ja", 0, 1, 1100),
    "alibi-fr-en": Gold("alibi", 1, 1, 900),
    "bible-en-ar": Gold("bible", 0, 3, 350),
    "bible-en-hi": Gold("bible", 0, 2, 350),
    "bible-ar-hi": Gold("bible", None, 3, 100),
    "bible-grc-en": Gold("bible", 1, 4, 0),
    "bible-grc-hi": Gold("bible", None, 0, 0),
    "bible-grc-ar": Gold("bible", None, 0, 0),
    "helfi-grc-fi": Gold("helfi", None, 3, 0),
}
GUIDELINES = tuple(dict.fromkeys(gold.guidelines for gold in GOLD.values()))
TREEBANKS = "ar", "de", "fi", "fr", "gl", "hi", "id", "is", "ko", "pl", "tr", "zh"
_QUICK_GOLD, _QUICK_TREEBANKS, _QUICK_LINES = ("cs", "ja"), ("de", "fr", "tr"), 12


class TrainingData:
    """A quick run has only the first lines of a few corpora."""

    def __init__(self, folder: Path, parser: str, is_quick: bool) -> None:
        self.folder, self.parser, self.is_quick = folder, parser, is_quick
        self._lines = slice(_QUICK_LINES if is_quick else None)
        self.treebank, self.news = cache(self._treebank), cache(self._news)

    @cached_property
    def gold(self) -> dict[str, list[Labelled]]:
        return {
            name: [
                labelled(pair, links_punctuation=GOLD[name].guidelines != "bible")
                for pair in read_gold(
                    self.folder, name, self._lines, self.parser, GOLD[name].english
                )
            ]
            for name in (_QUICK_GOLD if self.is_quick else GOLD)
        }

    @cached_property
    def linked_treebanks(self) -> dict[str, list[Labelled]]:
        """English with each other language, and the model-labelled links that come with them."""

        def linked(language: str) -> list[Labelled]:
            sides = self.treebank("en"), self.treebank(language)
            return list(map(labelled, read_treebank_links(self.folder, language, *sides)))

        return {name: linked(name) for name in (_QUICK_TREEBANKS if self.is_quick else TREEBANKS)}

    @cached_property
    def splitter(self) -> PieceSplitter:
        definition = download.published_files()[download.TOKENIZER].read_bytes()
        return PieceSplitter(*vocabulary_of(definition))

    @cached_property
    def ntrex(self) -> dict[str, list[str]]:
        return read_ntrex(self.folder)

    def _treebank(self, language: str) -> list[Sentence]:
        """English gets a parse from spaCy, as users' text does; a treebank's own comes last."""
        sentences = read_treebank(self.folder, language)[self._lines]
        return parsed(sentences, self.parser) if language == "en" else sentences

    def _news(self, language: str) -> list[Sentence]:
        lines = self.ntrex["eng" if language == "en" else language][self._lines]
        words = ([line[slice(*span)] for span in _words(self.splitter, line)] for line in lines)
        sentences = [Sentence(found, []) for found in words]
        return parsed(sentences, self.parser) if language == "en" else sentences


def _words(split: PieceSplitter, line: str) -> list[Span]:
    """In a script without spaces, the small encoder's pieces stand in for words."""
    text = tokenizer_for("xx")(line)
    tokens, spans = text.tokens, text.spans
    if not UNSPACED.search(line):
        return list(spans)
    is_joined = [at > 0 and spans[at - 1][1] == span[0] for at, span in enumerate(spans)]
    pieces, words = split(JoinedTokens(tokens, is_joined)), [spans[0]]
    for token, span, row in zip(tokens[1:], spans[1:], pieces.starts[1:], strict=True):
        if pieces.rows[row] == pieces.rows[row - 1] and UNSPACED.match(token):
            words[-1] = words[-1][0], span[1]
        else:
            words.append(span)
    return words
