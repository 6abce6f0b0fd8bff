"""The opinion of a multilingual encoder, read from the similarity of its word vectors."""

import threading
import unicodedata
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.core.ranges import Positive, Weight
from refiner.errors import ConfigError, missing_extra
from refiner.features import Batch, Suggestions, feature

_LEAST = 0.02
_loading = threading.Lock()


@feature("encoder")
class Encoder:
    """A Hugging Face encoder's view of each link, from softmaxes over cosines at one layer.

    `layer` is by default two thirds of the way up, where words are most alike across languages.
    """

    def __init__(
        self,
        model: str = "google-bert/bert-base-multilingual-cased",
        layer: Positive | None = None,
        sharpness: Weight = 50.0,
        weight: Weight = 0.9,
    ) -> None:
        if not (find_spec("torch") and find_spec("transformers")):
            raise missing_extra("The encoder", "encoder")
        self.model, self.layer, self.sharpness, self.weight = model, layer, sharpness, weight

    def prepare(self) -> None:
        self._reader()

    def opinion(self, batch: Batch) -> Suggestions:
        reader = self._reader()
        found = [np.zeros((3, 0))]
        for pair in np.flatnonzero(batch.source.lengths).tolist():
            source, target = batch.source.sentence(pair), batch.target.sentence(pair)
            sentences = batch.source.tokens[source].tolist(), batch.target.tokens[target].tolist()
            belief = reader.beliefs(*sentences, self.sharpness)
            rows, columns = np.nonzero(belief > _LEAST)
            found.append(
                np.stack([rows + source.start, columns + target.start, belief[rows, columns]])
            )
        sources, targets, strengths = np.concatenate(found, axis=1)
        return Suggestions(
            sources.astype(np.int32), targets.astype(np.int32), np.minimum(strengths, 1)
        )

    def _reader(self) -> "_Reader":
        with _loading:
            return _load(self.model, self.layer)


class _Reader:
    def __init__(self, tokenizer: Any, network: Any, layer: int) -> None:
        self.tokenizer, self.network, self.layer = tokenizer, network, layer
        self._tokenizing = threading.Lock()
        marks = tokenizer("a", return_special_tokens_mask=True)
        first = marks["special_tokens_mask"].index(0)
        last = len(marks["input_ids"]) - marks["special_tokens_mask"][::-1].index(0)
        self.opening, self.closing = marks["input_ids"][:first], marks["input_ids"][last:]
        # Some models reserve two positions beyond their special tokens.
        positions = getattr(network.config, "max_position_embeddings", 512)
        self.window = min(positions, 512) - 2 - len(self.opening) - len(self.closing)

    def beliefs(
        self, source: list[str], target: list[str], sharpness: float
    ) -> NDArray[np.float32]:
        """Return, for each two words, the best agreement of any two of their pieces."""
        import torch

        # Threads would split the sums differently, and batches run side by side anyway.
        torch.set_num_threads(1)
        with torch.inference_mode():
            (left, left_starts), (right, right_starts) = (
                self._vectors(source),
                self._vectors(target),
            )
            scores = sharpness * left @ right.T
            pieces = (scores.softmax(0) * scores.softmax(1)).sqrt().numpy()
        return np.maximum.reduceat(np.maximum.reduceat(pieces, left_starts), right_starts, axis=1)

    def _vectors(self, words: list[str]) -> tuple[Any, NDArray[np.int64]]:
        """Encode one sentence by itself: padding among others would change its last bits."""
        import torch

        texts = [" " + unicodedata.normalize("NFC", word) for word in words]
        with self._tokenizing:
            by_word = self.tokenizer(texts, add_special_tokens=False, verbose=False)["input_ids"]
        by_word = [pieces[:16] or [self.tokenizer.unk_token_id or 0] for pieces in by_word]
        pieces = [piece for word in by_word for piece in word]
        parts = []
        for window, kept in windows(len(pieces), self.window):
            ids = torch.tensor([self.opening + pieces[window] + self.closing])
            states = self.network(input_ids=ids, output_hidden_states=True).hidden_states
            parts.append(states[self.layer][0, len(self.opening) :][kept])
        starts = np.cumsum([0, *map(len, by_word[:-1])])
        return torch.nn.functional.normalize(torch.cat(parts), dim=1), starts


def windows(length: int, size: int) -> list[tuple[slice, slice]]:
    """Cover a sequence with overlapping windows, and say which part of each to keep."""
    margin, done, found = size // 4, 0, []
    while done < length:
        start = max(0, min(done - margin, length - size))
        stop = length if start + size >= length else start + size - margin
        found.append((slice(start, start + size), slice(done - start, stop - start)))
        done = stop
    return found


@cache
def _load(name: str, layer: int | None) -> _Reader:
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        # A saved model may name the encoder, so the encoder's own code must never run.
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        network = transformers.AutoModel.from_pretrained(name, trust_remote_code=False)
    except (OSError, ValueError) as error:
        cause = str(error).strip().splitlines()[0].rstrip(".")
        raise ConfigError(
            f"The encoder {name!r} cannot be loaded ({cause}). "
            f"Name a Hugging Face model or its folder."
        ) from None
    depth = network.config.num_hidden_layers
    layer = layer or max(1, depth * 2 // 3)
    if layer > depth:
        raise ConfigError(f"features.encoder.layer = {layer}, but {name} has only {depth} layers.")
    if isinstance(getattr(getattr(network, "encoder", None), "layer", None), torch.nn.ModuleList):
        del network.encoder.layer[layer:]
    return _Reader(tokenizer, network.float().eval(), layer)
