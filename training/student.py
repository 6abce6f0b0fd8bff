"""The small encoder as it is trained: low-rank adapters, linear heads and a dense link scorer.

The adapters are LoRA's (Hu et al. 2022). The dense scorer only gives them a gradient and does not
ship: the link networks are trained afterwards, on the finished encoder.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from precision import PRODUCTS
from torch import Tensor, nn
from torch.nn import functional

from refiner.features.builtin.encoder.layout import (
    HEAD_WIDTH,
    HOST_HEADS,
    HOST_REACH,
    LAYERS,
    LINK_HEADS,
    OUTPUTS,
    PROJECTIONS,
    WIDTH,
    WORD_OUTPUTS,
    hidden_states,
    split_outputs,
)
from refiner.features.builtin.encoder.pieces import CLOSING, OPENING, Pieces
from refiner.features.builtin.encoder.torch_layers import TorchLayers

_RANK = 20
_FIRST_ADAPTED = 2  # The layers below are the most tied to the languages that training sees.
_DROPOUT = 0.1
_TEMPERATURE, _PIECE_TEMPERATURE = 0.08, 0.04


class Words(NamedTuple):
    """One sentence, ready to be compared with any other."""

    vectors: Tensor  # By layer and word; centred, of length 1.
    pieces: Tensor
    rows: Tensor  # Each word's pieces, padded with its first.
    log_shares: Tensor
    outputs: Tensor
    links: Tensor  # By head, then query or key, then word.
    hosts: Tensor  # By head: each word's log attention to the others.
    spellings: Tensor


class AdaptedEncoder(TorchLayers, nn.Module):
    def __init__(self, published: Mapping[str, np.ndarray]) -> None:
        nn.Module.__init__(self)
        TorchLayers.__init__(self, published)
        self._lengths: list[int] = []  # Of the sentences whose rows are run together.
        self.down, self.up = nn.ParameterDict(), nn.ParameterDict()
        for name in (f"{n}_{part}" for n in range(_FIRST_ADAPTED, LAYERS) for part in PROJECTIONS):
            inputs, outputs = self.weights[name].shape
            self.down[name] = torch.randn(inputs, _RANK) * inputs**-0.5
            self.up[name] = torch.zeros(_RANK, outputs)
        for name in (f"{layer}_{part}" for layer in range(LAYERS) for part in PROJECTIONS):
            self.weights[name] = self.weights[name].to(PRODUCTS)
        self.heads = nn.Linear(2 * WIDTH, OUTPUTS)
        self.host_bias = nn.Parameter(-0.5 * torch.arange(-HOST_REACH, HOST_REACH + 1.0).abs())

    def shipped(self) -> dict[str, np.ndarray]:
        arrays = {f"{name}_down": values for name, values in self.down.items()}
        arrays |= {f"{name}_up": values for name, values in self.up.items()}
        arrays |= {"heads": self.heads.weight.T, "heads_bias": self.heads.bias}
        arrays["host_bias"] = self.host_bias
        return {name: values.detach().numpy().astype(np.float16) for name, values in arrays.items()}

    def forward(self, sentences: Sequence[tuple[Pieces, Sequence[str]]]) -> list[Words]:
        ids = [torch.tensor([OPENING, *pieces.ids, CLOSING]) for pieces, _ in sentences]
        self._lengths = list(map(len, ids))
        places = torch.cat(list(map(torch.arange, self._lengths)))
        embedded = self.weights["table"][torch.cat(ids)] + self.weights["places"][places]
        kept = torch.cat(hidden_states(self, embedded), dim=1)
        parts = torch.cat([kept, self.heads(self._dropped(kept))], dim=1).split(self._lengths)
        return [self._words(rows[1:-1], *text) for rows, text in zip(parts, sentences, strict=True)]

    def project(self, name: str, rows: Tensor) -> Tensor:
        rows = rows.to(PRODUCTS)
        result = rows @ self.weights[name]
        if name in self.up:
            result = result.addmm(rows @ self.down[name].to(PRODUCTS), self.up[name].to(PRODUCTS))
        return result + self.weights[f"{name}_bias"]

    def attention(self, qkv: Tensor) -> Tensor:
        return torch.cat(list(map(super().attention, qkv.split(self._lengths))))

    def add_residual(self, state: Tensor, change: Tensor) -> Tensor:
        return state + self._dropped(change)

    def _words(self, state: Tensor, pieces: Pieces, tokens: Sequence[str]) -> Words:
        counts = np.diff(pieces.starts, append=len(pieces.rows))
        owners = np.arange(len(counts)).repeat(counts)
        pooling = torch.zeros(len(counts), len(state))
        pooling[owners, pieces.rows] = torch.from_numpy(1 / counts[owners]).float()
        lower, upper, outputs = (pooling @ state).split([WIDTH, WIDTH, OUTPUTS], dim=1)
        words, links, hosts = split_outputs(outputs)
        steps = torch.arange(len(counts)) - torch.arange(len(counts))[:, None]
        scores = hosts[:, 0] @ hosts[:, 1].mT * HEAD_WIDTH**-0.5
        scores = scores + self.host_bias[steps.clamp(-HOST_REACH, HOST_REACH) + HOST_REACH]
        rows = pieces.starts[:, None] + np.arange(counts.max()) % counts[:, None]
        shares = np.minimum(np.add.reduceat(pieces.shares, pieces.starts), 1)
        spellings = [[_number(token.lower()[:size]) for size in (3, 5, 99)] for token in tokens]
        return Words(
            _centred_unit(torch.stack([lower, upper])),
            _centred_unit(state[:, WIDTH : 2 * WIDTH]),
            torch.from_numpy(pieces.rows[rows]),
            torch.from_numpy(shares).log(),
            words,
            links,
            scores.masked_fill(steps.abs() > HOST_REACH, -1e4).log_softmax(-1),
            torch.tensor(spellings).T,
        )

    def _dropped(self, rows: Tensor) -> Tensor:
        return functional.dropout(rows, _DROPOUT, self.training and rows.requires_grad)


class DenseScorer(nn.Module):
    """Like the link network, but over every cell of a pair, as convolutions."""

    def __init__(self, biases: int, width: int = 32, rounds: int = 2) -> None:
        super().__init__()
        self.cell = nn.Linear(19 + 2 * LINK_HEADS + 2 * HOST_HEADS, width)
        self.word = nn.Conv1d(WORD_OUTPUTS + 2, 2 * width, 3, padding=1)
        self.send = nn.ModuleList(nn.Linear(width, 8) for _ in range(rounds))
        self.near = nn.ModuleList(nn.Conv2d(8, width, 5, padding=2) for _ in range(rounds))
        self.lines = nn.ModuleList(nn.Linear(8, 2 * width, bias=False) for _ in range(rounds))
        self.direct = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds))
        self.mix = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds))
        self.biases = nn.Parameter(torch.zeros(biases, width))
        self.out = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 2))
        nn.init.constant_(self.out[-1].bias, -3)
        for layer in self.send:
            nn.init.constant_(layer.bias, -2)

    def forward(self, source: Words, target: Words, bias: int) -> tuple[Tensor, Tensor]:
        """Return each cell's log odds by style, and its log belief by the cosines alone."""
        cosines = source.vectors @ target.vectors.mT
        by_piece = source.pieces @ target.pieces.T
        pieces = by_piece[source.rows].amax(1)[:, target.rows].amax(2)
        cosines = torch.cat([cosines, pieces[None]])
        scores = cosines / torch.tensor([_TEMPERATURE] * 2 + [_PIECE_TEMPERATURE])[:, None, None]
        by_row = scores - (scores + target.log_shares).logsumexp(2, keepdim=True)
        by_column = scores - (scores + source.log_shares[:, None]).logsumexp(1, keepdim=True)
        log_belief = (by_row[1] + by_column[1]) / 2
        belief = log_belief.exp().clamp(max=1)
        places = [(torch.arange(n) + 0.5) / n for n in belief.shape]
        columns = [
            3 * cosines,
            2 * by_row.exp().clamp(max=1),
            2 * by_column.exp().clamp(max=1),
            3 * (cosines - cosines.amax(1, keepdim=True)),
            3 * (cosines - cosines.amax(2, keepdim=True)),
            (source.links @ target.links.flip(1).mT).flatten(0, 1) * HEAD_WIDTH**-0.5,
            2 * source.hosts.exp() @ belief,
            2 * belief @ target.hosts.exp().mT,
            (source.spellings[:, :, None] == target.spellings[:, None]).float(),
            2 * (places[0][:, None] - places[1]).abs()[None],
        ]
        left, right = (self._of_words(side) for side in (source, target))
        state = self.cell(torch.cat(columns).permute(1, 2, 0)) + self.biases[bias]
        state = (state + left[0][:, None] + right[1]).relu()
        for send, near, lines, direct, mix in zip(
            self.send, self.near, self.lines, self.direct, self.mix, strict=True
        ):
            sent = send(state)
            sent = sent[..., :1].sigmoid() * functional.pad(sent[..., 1:], (1, 0), value=1.0)
            hidden = direct(state) + near(sent.permute(2, 0, 1)[None])[0].permute(1, 2, 0)
            rows, others = (lines(sent.sum(1 - side)).chunk(2, 1)[side] for side in (0, 1))
            state = state + mix((hidden + rows[:, None] + others).relu())
        return self.out(state).permute(2, 0, 1), log_belief

    def _of_words(self, side: Words) -> tuple[Tensor, ...]:
        inputs = [side.outputs.T.tanh(), side.log_shares[None], side.hosts[0].diag().exp()[None]]
        return self.word(torch.cat(inputs)).T.chunk(2, 1)


def _centred_unit(vectors: Tensor) -> Tensor:
    centred = vectors - vectors.sum(-2, keepdim=True) / (vectors.shape[-2] + 1)
    return functional.normalize(centred, dim=-1)


def _number(text: str) -> int:
    return int.from_bytes(text.encode()) % (2**61 - 1)
