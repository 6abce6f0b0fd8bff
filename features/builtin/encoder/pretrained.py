"""Any Hugging Face encoder, run by transformers."""

import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.errors import ConfigError
from refiner.features.builtin.encoder.devices import available_device, run_serially
from refiner.features.builtin.encoder.download import first_line
from refiner.features.builtin.encoder.encoding import (
    MOST_PIECES_OF_A_WORD,
    PAIRS_AT_ONCE,
    Encoding,
    JoinedTokens,
    windows,
)

_LONGEST_WINDOW = 512
_PIECES_AT_ONCE_ON_A_GPU, _PAIRS_AT_ONCE_ON_A_GPU = 16384, 200


class PretrainedModel:
    def __init__(self, tokenizer: Any, network: Any, layer: int, device: str) -> None:
        self.tokenizer, self.network, self.device = tokenizer, network, device
        self.layers = max(1, layer * 3 // 4), layer
        self.pairs_at_once = PAIRS_AT_ONCE if device == "cpu" else _PAIRS_AT_ONCE_ON_A_GPU
        # The CPU takes each window alone, since a batch's shape changes the last bits.
        self.pieces_at_once = 0 if device == "cpu" else _PIECES_AT_ONCE_ON_A_GPU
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

    def encode(self, texts: Sequence[JoinedTokens]) -> list[Encoding]:
        distinct = list({word: None for text in texts for word in text.tokens})
        pieces_of = dict(zip(distinct, self._pieces(distinct), strict=True))
        spans, starts = [], []
        for number, text in enumerate(texts):
            by_word = [pieces_of[word] for word in text.tokens]
            pieces = [piece for word in by_word for piece in word]
            spans += [
                (pieces[seen], number, kept) for seen, kept in windows(len(pieces), self.window)
            ]
            starts.append(np.cumsum([0, *map(len, by_word[:-1])]))
        order = sorted(range(len(spans)), key=lambda row: -len(spans[row][0]))
        groups = self._grouped([spans[row][0] for row in order])
        states = (state for group in groups for state in run_serially(self._run, group))
        found = dict(zip(order, states, strict=True))
        parts: list[list[np.ndarray]] = [[] for _ in texts]
        for row, (_, number, kept) in enumerate(spans):
            parts[number].append(found[row][:, kept])
        return list(map(Encoding, (np.concatenate(kept, axis=1) for kept in parts), starts))

    def _pieces(self, words: list[str]) -> list[list[int]]:
        texts = [" " + unicodedata.normalize("NFC", word) for word in words]
        with self._tokenizing:
            found = self.tokenizer(texts, add_special_tokens=False, verbose=False)["input_ids"]
        unknown = [self.tokenizer.unk_token_id or 0]
        return [pieces[:MOST_PIECES_OF_A_WORD] or unknown for pieces in found]

    def _grouped(self, longest_first: list[list[int]]) -> Iterator[list[list[int]]]:
        start = 0
        while start < len(longest_first):
            count = max(1, self.pieces_at_once // (len(longest_first[start]) + 2))
            yield longest_first[start : start + count]
            start += count

    def _run(self, group: list[list[int]]) -> NDArray[np.float32]:
        import torch

        rows = [self.opening + pieces + self.closing for pieces in group]
        padding, longest = [self.tokenizer.pad_token_id or 0], len(rows[0])
        ids = [row + padding * (longest - len(row)) for row in rows]
        mask = [[1] * len(row) + [0] * (longest - len(row)) for row in rows]
        states = self.network(
            input_ids=torch.tensor(ids, device=self.device),
            attention_mask=torch.tensor(mask, device=self.device),
            output_hidden_states=True,
        ).hidden_states
        wanted = torch.stack([states[layer] for layer in self.layers], dim=1)
        return wanted[:, :, len(self.opening) :].cpu().numpy()


def is_cached(name: str) -> bool:
    from huggingface_hub import try_to_load_from_cache

    files = "model.safetensors", "pytorch_model.bin"
    return any(isinstance(try_to_load_from_cache(name, file), str) for file in files)


@cache
def load_pretrained(name: str, layer: int | None, device: str) -> PretrainedModel:
    device = available_device(device)
    with _quietly():
        try:
            tokenizer, network, missing = _open(name)
        except Exception as error:  # Each kind of model and tokeniser fails in its own way.
            raise _refusal(name, "cannot be loaded", error) from None
        try:
            if network.config.is_encoder_decoder:
                network = network.get_encoder()
            depth = network.config.num_hidden_layers
            layer = layer or max(1, depth * 2 // 3)
            if layer > depth:
                raise ValueError(
                    f"features.encoder.layer = {layer}, but it has only {depth} layers"
                )
            _keep_layers(network, layer, depth)
            _check_weights(network, missing)
            model = PretrainedModel(tokenizer, network.float().eval().to(device), layer, device)
            found = model.encode(
                [JoinedTokens(["a", "b"], [False] * 2), JoinedTokens(["c"], [False])]
            )
            if not all(np.isfinite(part.vectors).all() for part in found):
                raise ValueError("its vectors are not numbers")
        except Exception as error:
            raise _refusal(name, "cannot read text", error) from None
    return model


def _open(name: str) -> tuple[Any, Any, dict[int, str]]:
    """Return the tokeniser, the network, and the names of its missing weights by their `id`."""
    from transformers import AutoModel, AutoTokenizer

    def load(local_files_only: bool) -> tuple[Any, Any, dict[int, str]]:
        # A saved model may name the encoder, so the encoder's own code must never run.
        options = {"trust_remote_code": False, "local_files_only": local_files_only}
        tokenizer = AutoTokenizer.from_pretrained(name, **options)
        # Without its files, a tokeniser is made up from the special tokens and little else.
        if len(tokenizer) <= len(tokenizer.all_special_tokens) + 1:
            raise ValueError("it has no tokeniser files")
        network, report = AutoModel.from_pretrained(name, output_loading_info=True, **options)
        weights = network.named_parameters()
        missing = {id(values): key for key, values in weights if key in report["missing_keys"]}
        return tokenizer, network, missing

    if not Path(name).is_dir():
        with suppress(Exception):  # The cache comes first, since a hub that is down answers slowly.
            return load(local_files_only=True)
    return load(local_files_only=False)


def _check_weights(network: Any, missing: dict[int, str]) -> None:
    """transformers fills what a file lacks with random numbers. Only the pooler is never used."""
    names = [missing[id(values)] for values in network.parameters() if id(values) in missing]
    if lacking := [name for name in names if not name.startswith("pooler.")]:
        raise ValueError(f"its files lack {len(lacking)} of its weights, such as {lacking[0]}")


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers while a model loads, and then leave it as the caller had it."""
    from transformers import logging

    level, shows_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if shows_bars:
            logging.enable_progress_bar()


def _keep_layers(network: Any, count: int, depth: int) -> None:
    import torch

    lists = (part for part in network.modules() if isinstance(part, torch.nn.ModuleList))
    stacks = [stack for stack in lists if len(stack) == depth]
    if len(stacks) == 1:  # A model with several, such as XLM, walks them by its config's depth.
        del stacks[0][count:]


def _refusal(name: str, verdict: str, error: Exception) -> ConfigError:
    return ConfigError(
        f"The encoder {name!r} {verdict} ({first_line(error)}). "
        f"Name a Hugging Face text encoder, or its folder."
    )
