"""A probe that reads a word's part in its sentence from the encoder's vector for it."""

import io
from collections.abc import Iterable

import numpy as np
from augment import text_of
from corpora import Sentence
from labels import word_classes
from sklearn.linear_model import LogisticRegression

from refiner.features.builtin.encoder.pretrained import PretrainedModel
from refiner.features.builtin.encoder.sentences import Sentences

_MOST_WORDS = 40_000


def fit_probe(model: PretrainedModel, sentences: Iterable[Sentence], seed: int) -> bytes:
    """Return the probe's file. The sentences' last parses must be a treebank's."""
    vectors, answers, rng = [], [], np.random.default_rng(seed)
    listed = list(sentences)
    for row in rng.permutation(len(listed)):
        sentence = Sentences(model.encode([text_of(listed[row])]))
        vectors.append(sentence.by_word(sentence.upper))
        answers += word_classes(listed[row].parses[-1])
        if len(answers) > _MOST_WORDS:
            break
    words, names = np.concatenate(vectors), list(answers[0])
    fits = [
        LogisticRegression(C=0.01, tol=1e-3).fit(words, [answer[name] for answer in answers])
        for name in names
    ]
    np.savez_compressed(
        file := io.BytesIO(),
        fingerprint=model.fingerprint,
        names=[f"is_{name}" for name in names],
        weights=np.concatenate([fit.coef_ for fit in fits]).astype(np.float16),
        biases=np.concatenate([fit.intercept_ for fit in fits]).astype(np.float32),
    )
    return file.getvalue()
