"""A Hugging Face encoder: loading it, and reading sentences into vectors."""

import threading
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.errors import ConfigError

_MOST_PIECES_OF_A_WORD = 16
_LONGEST_WINDOW = 512
_PIECES_AT_ONCE = {"cpu": 512}  # More would leave the processor's cache.
_PIECES_AT_ONCE_ON_A_GPU = 16384


class Reading(NamedTuple):
    """One sentence. Word n's pieces start at `starts[n]`."""

    vectors: NDArray[np.float32]  # By layer (the lower, then the upper), piece and dimension.
    starts: NDArray[np.int64]

    def word_vectors(self) -> np.ndarray:
        return np.add.reduceat(self.vectors, self.starts, axis=1) / self.piece_counts[:, None]

    @property
    def piece_counts(self) -> NDArray[np.float32]:
        return np.diff(self.starts, append=self.vectors.shape[1]).astype(np.float32)


class Reader:
    def __init__(self, tokenizer: Any, network: Any, layer: int, device: str) -> None:
        self.tokenizer, self.network, self.device = tokenizer, network, device
        self.layers = max(1, layer * 3 // 4), layer
        self._tokenizing = threading.Lock()
        marks = tokenizer("a", return_special_tokens_mask=True)
        first = marks["special_tokens_mask"].index(0)
        last = len(marks["input_ids"]) - marks["special_tokens_mask"][::-1].index(0)
        self.opening, self.closing = marks["input_ids"][:first], marks["input_ids"][last:]
        # Some models declare no limit as -1, and some reserve two positions.
        positions = getattr(network.config, "max_position_embeddings", -1)
        positions = min(positions, _LONGEST_WINDOW) if positions > 0 else _LONGEST_WINDOW
        self.window = positions - 2 - len(self.opening) - len(self.closing)
        if self.window < 4:
            raise ValueError(f"it reads only {positions} positions")

    @property
    def fingerprint(self) -> NDArray[np.float32]:
        """A few of the last layer's weights, which tell a model whatever its name."""
        matrices = [weights for weights in self.network.parameters() if weights.ndim == 2]
        return np.resize(matrices[-1][0, :16].detach().cpu().numpy(), 16)

    def read(
        self, sentences: Sequence[Sequence[str]], mapper: Callable[..., Iterable[Any]] = map
    ) -> list[Reading]:
        """Encode windows of like length together. `mapper` may run those groups on threads."""
        distinct = list({word: None for sentence in sentences for word in sentence})
        pieces_of = dict(zip(distinct, self._pieces(distinct), strict=True))
        spans, readings = [], []
        for number, sentence in enumerate(sentences):
            by_word = [pieces_of[word] for word in sentence]
            pieces = [piece for word in by_word for piece in word]
            spans += [
                (pieces[seen], number, kept) for seen, kept in windows(len(pieces), self.window)
            ]
            readings.append(np.cumsum([0, *map(len, by_word[:-1])]))
        order = sorted(range(len(spans)), key=lambda row: -len(spans[row][0]))
        groups = self._grouped([spans[row][0] for row in order])
        states = (state for group in mapper(self._encode, groups) for state in group)
        found = dict(zip(order, states, strict=True))
        parts: list[list[np.ndarray]] = [[] for _ in sentences]
        for row, (_, number, kept) in enumerate(spans):
            parts[number].append(found[row][:, kept])
        return [
            Reading(np.concatenate(own, axis=1), starts)
            for own, starts in zip(parts, readings, strict=True)
        ]

    def _pieces(self, words: list[str]) -> list[list[int]]:
        texts = [" " + unicodedata.normalize("NFC", word) for word in words]
        with self._tokenizing:
            found = self.tokenizer(texts, add_special_tokens=False, verbose=False)["input_ids"]
        unknown = [self.tokenizer.unk_token_id or 0]
        return [pieces[:_MOST_PIECES_OF_A_WORD] or unknown for pieces in found]

    def _grouped(self, longest_first: list[list[int]]) -> Iterator[list[list[int]]]:
        room, start = _PIECES_AT_ONCE.get(self.device, _PIECES_AT_ONCE_ON_A_GPU), 0
        while start < len(longest_first):
            count = max(1, room // (len(longest_first[start]) + 2))
            yield longest_first[start : start + count]
            start += count

    def _encode(self, group: list[list[int]]) -> NDArray[np.float32]:
        import torch

        # Torch's own threads would split the sums by their number; groups run side by side instead.
        torch.set_num_threads(1)
        rows = [self.opening + pieces + self.closing for pieces in group]
        padding, longest = [self.tokenizer.pad_token_id or 0], len(rows[0])
        ids = [row + padding * (longest - len(row)) for row in rows]
        mask = [[1] * len(row) + [0] * (longest - len(row)) for row in rows]
        with torch.inference_mode():
            states = self.network(
                input_ids=torch.tensor(ids, device=self.device),
                attention_mask=torch.tensor(mask, device=self.device),
                output_hidden_states=True,
            ).hidden_states
            wanted = torch.stack([states[layer] for layer in self.layers], dim=1)
            return wanted[:, :, len(self.opening) :].cpu().numpy()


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
def load_reader(name: str, layer: int | None, device: str) -> Reader:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    device = _available(device)
    try:
        # A saved model may name the encoder, so the encoder's own code must never run.
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        network = transformers.AutoModel.from_pretrained(name, trust_remote_code=False)
    except Exception as error:  # Each kind of model and tokeniser fails in its own way.
        raise _refusal(name, "cannot be loaded", error) from None
    try:
        if network.config.is_encoder_decoder:
            network = network.get_encoder()
        depth = network.config.num_hidden_layers
        layer = layer or max(1, depth * 2 // 3)
        if layer > depth:
            raise ValueError(f"features.encoder.layer = {layer}, but it has only {depth} layers")
        _keep_layers(network, layer, depth)
        reader = Reader(tokenizer, network.float().eval().to(device), layer, device)
        if not all(np.isfinite(part.vectors).all() for part in reader.read([["a", "b"], ["c"]])):
            raise ValueError("its vectors are not numbers")
    except Exception as error:
        raise _refusal(name, "cannot read text", error) from None
    return reader


def _available(device: str) -> str:
    import torch

    present = {"cuda": torch.cuda.is_available, "mps": torch.backends.mps.is_available}
    if device == "auto":
        return next((name for name, is_there in present.items() if is_there()), "cpu")
    if device in present and not present[device]():
        raise ConfigError(f"PyTorch finds no {device} device here. Use --device cpu or auto.")
    return device


def _keep_layers(network: Any, count: int, depth: int) -> None:
    import torch

    lists = (part for part in network.modules() if isinstance(part, torch.nn.ModuleList))
    stacks = [stack for stack in lists if len(stack) == depth]
    if len(stacks) == 1:  # A model with several, such as XLM, walks them by its config's depth.
        del stacks[0][count:]


def _refusal(name: str, verdict: str, error: Exception) -> ConfigError:
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
    return ConfigError(
        f"The encoder {name!r} {verdict} ({cause}). "
        f"Name a Hugging Face text encoder, or its folder."
    )
