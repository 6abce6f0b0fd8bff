"""Training pairs in the other forms that users bring: raw, in lower case, longer and shorter."""

import zlib
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import regex
from corpora import Sentence
from labels import Labelled

from refiner.features.builtin.encoder.encoding import JoinedTokens
from refiner.formats.text.tokenizing import tokenizer_for

UNSPACED = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Line_Break=SA}ー]")
_OTHER_LETTERS = str.maketrans("aeioutdnrsl", "oaueidtrnzm")


def text_of(sentence: Sentence) -> JoinedTokens:
    spans = sentence.spans or [(2 * n, 2 * n + 1) for n in range(len(sentence.words))]
    return JoinedTokens(sentence.words, [False, *(a[1] == b[0] for a, b in pairwise(spans))])


def as_raw(sentence: Sentence) -> tuple[Sentence, np.ndarray]:
    """Split a script without spaces as `tokenize` does. Return each token's old word too."""
    words = sentence.words
    if not any(map(UNSPACED.search, words)):
        return sentence, np.arange(len(words))
    text, tokens, spans, owners = "", [], [], []
    for number, word in enumerate(words):
        if text and not (UNSPACED.match(text[-1]) or UNSPACED.match(word[0])):
            text += " "
        for start, stop in tokenizer_for("xx")(word).spans or [(0, len(word))]:
            tokens.append(word[start:stop])
            spans.append((len(text) + start, len(text) + stop))
            owners.append(number)
        text += word
    return Sentence(tokens, [], spans), np.array(owners)


def raw_pair(pair: Labelled) -> Labelled:
    (source, rows), (target, columns) = as_raw(pair.source), as_raw(pair.target)
    return Labelled(source, target, pair.labels[:, rows][:, :, columns])


def in_lower_case(sentence: Sentence) -> Sentence:
    return sentence._replace(words=[word.lower() for word in sentence.words])


def disguised(pair: Labelled, share: float) -> Labelled:
    """Respell this share of the target's words, as in a language that no encoder knows."""

    def respelled(word: str) -> str:
        is_chosen = zlib.crc32(word.lower().encode()) % 100 < 100 * share
        return word.translate(_OTHER_LETTERS) if is_chosen and word[0].islower() else word

    return pair._replace(target=Sentence(list(map(respelled, pair.target.words)), []))


def paragraph(pairs: Sequence[Labelled]) -> Labelled:
    """Join consecutive pairs into one."""
    source, target = (
        Sentence([word for pair in pairs for word in pair[side].words], []) for side in (0, 1)
    )
    labels = np.zeros((2, len(source.words), len(target.words)), np.float32)
    tops, lefts = (
        accumulate([len(pair[side].words) for pair in pairs], initial=0) for side in (0, 1)
    )
    for pair, rows, columns in zip(pairs, pairwise(tops), pairwise(lefts), strict=True):
        labels[:, slice(*rows), slice(*columns)] = pair.labels
    return Labelled(source, target, labels)


def phrase(pair: Labelled, rng: np.random.Generator) -> Labelled:
    """Cut out a few words that are linked only to each other, as a title or a label is."""
    is_link = pair.labels[0] > 0.5
    for _ in range(10):
        top = rng.integers(len(is_link))
        rows = slice(top, top + rng.integers(1, 8))
        if len(linked := np.flatnonzero(is_link[rows].any(axis=0))):
            columns = slice(linked[0], linked[-1] + 1)
            if is_link[rows].sum() == is_link[:, columns].sum():
                source, target = pair.source.words[rows], pair.target.words[columns]
                labels = pair.labels[:, rows, columns]
                return Labelled(Sentence(source, []), Sentence(target, []), labels)
    return pair
