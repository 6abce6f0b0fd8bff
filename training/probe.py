"""A probe that reads a word's part in its sentence from the encoder's vector for it."""

import io
from collections.abc import Iterable

import numpy as np
from corpora import Sentence
from labels import hosts_of
from sklearn.linear_model import LogisticRegression

from refiner.features.builtin.encoder.reader import Reader

_TAGS = ("DET", "ADP", "AUX", "PRON", "PART", "CCONJ", "NOUN", "PROPN", "VERB", "ADJ", "ADV")
_MOST_WORDS = 40_000


def fit_probe(reader: Reader, sentences: Iterable[Sentence]) -> bytes:
    """Return the probe's file. The sentences' last parses must be a treebank's."""
    vectors, answers, rng = [], [], np.random.default_rng(0)
    listed = list(sentences)
    for row in rng.permutation(len(listed)):
        vectors.append(reader.read([listed[row].words])[0].word_vectors()[-1])
        answers += _answers(listed[row])
        if len(answers) > _MOST_WORDS:
            break
    words, names = np.concatenate(vectors), list(answers[0])
    fits = [
        LogisticRegression(C=0.01, tol=1e-3).fit(words, [answer[name] for answer in answers])
        for name in names
    ]
    np.savez_compressed(
        file := io.BytesIO(),
        fingerprint=reader.fingerprint,
        names=[f"is_{name}" for name in names],
        weights=np.concatenate([fit.coef_ for fit in fits]).astype(np.float16),
        biases=np.concatenate([fit.intercept_ for fit in fits]).astype(np.float32),
    )
    return file.getvalue()


def _answers(sentence: Sentence) -> list[dict[str, bool]]:
    parse = sentence.parses[-1]
    hosts = hosts_of(parse)
    return [
        {
            **{name.lower(): tag == name for name in _TAGS},
            "serving_left": word in hosts and head < word,
            "serving_right": word in hosts and head > word,
            "under_previous": head == word - 1 and head >= 0,
            "under_next": head == word + 1,
            "under_next_but_one": head == word + 2,
            "part_of_a_word": relation.startswith(("compound", "flat", "fixed")),
            "subject": relation.startswith("nsubj"),
        }
        for word, (head, relation, tag) in enumerate(zip(*parse[:3], strict=True))
    ]
