"""A plugin that brings knowledge from outside: multilingual word vectors.

refiner align corpus.txt --plugin examples/word_vectors.py

It needs the encoder extra for the model's table of vectors, but never runs the model.
"""

import numpy as np
from transformers import AutoModel, AutoTokenizer

from refiner.features import Batch, Candidates, Side, feature


@feature("word_vectors")
class WordVectors:
    """The cosine between two words, each taken as the mean of its pieces' vectors."""

    def __init__(self, model: str = "FacebookAI/xlm-roberta-base") -> None:
        self.tokenizer = AutoTokenizer.from_pretrained(model)
        table = AutoModel.from_pretrained(model).get_input_embeddings().weight.detach().numpy()
        self.table = table - table.mean(axis=0)

    def __call__(self, batch: Batch, candidates: Candidates) -> np.ndarray:
        source, target = self.vectors(batch.source), self.vectors(batch.target)
        links = zip(candidates.source, candidates.target, strict=True)
        return np.array([source[i] @ target[j] for i, j in links])

    def vectors(self, side: Side) -> np.ndarray:
        def vector(word: str) -> np.ndarray:
            total = self.table[self.tokenizer.encode(word, add_special_tokens=False)].sum(axis=0)
            return total / (np.linalg.norm(total) + 1e-9)

        return side.tokens.map(vector)
