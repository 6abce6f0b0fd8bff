"""Training the small encoder's adapters and heads."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from augment import in_lower_case, paragraph, raw_pair, text_of
from corpora import Sentence
from data import GOLD, GUIDELINES
from labels import Labelled, hosts_of, word_classes
from student import AdaptedEncoder, DenseScorer, Words
from teacher import Group
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from refiner.features.builtin.encoder.layout import HOST_REACH, WINDOW
from refiner.features.builtin.encoder.pieces import PieceSplitter
from refiner.scorers.network.training import UNKNOWN

_SENTENCES_IN_STEP = 16
_ADAPTER_RATE, _HEAD_RATE, _SCORER_RATE, _WEIGHT_DECAY = 1.2e-3, 1e-3, 3e-3, 0.05
_BELIEF_WEIGHT, _CLASS_WEIGHT, _HOST_WEIGHT = 0.15, 0.1, 0.15  # In the loss, beside the links' 1.
_AVERAGING = 0.997  # The weights that ship are a running mean of the steps'.
_STEPS_BETWEEN_CHECKPOINTS = 250


class Source(NamedTuple):
    """A corpus. Each line has pairs that share their sentences, which are encoded only once."""

    lines: Sequence[Sequence[Labelled]]
    share: float
    guidelines: str | None
    has_treebanks: bool


def sources_of(gold: Mapping[str, list[Labelled]], groups: Sequence[Group]) -> list[Source]:
    sources = []
    for name, pairs in gold.items():
        guidelines, _, step, share = GOLD[name]
        if share:
            sources.append(Source([[pair] for pair in pairs[::step]], share, guidelines, False))
    for group in groups:
        lines = zip(*group.labelled, strict=True)
        usable = [line for line in lines if all(pair.labels.size for pair in line)]
        share = len(usable) * (1.2 if group.has_treebanks else 1)
        sources.append(Source(usable, share, None, group.has_treebanks))
    return sources


class Student(torch.nn.Module):
    def __init__(
        self, published: Mapping[str, np.ndarray], split: PieceSplitter, seed: int
    ) -> None:
        super().__init__()
        torch.manual_seed(seed)
        self.encoder, self.scorer = AdaptedEncoder(published), DenseScorer(1 + len(GUIDELINES))
        self.split, self.seed = split, seed

    def loss(self, pairs: Sequence[tuple[Labelled, Source]]) -> torch.Tensor:
        sentences = {_key(side): (side, source) for pair, source in pairs for side in pair[:2]}
        pieces = {key: self.split(text_of(side)) for key, (side, _) in sentences.items()}
        keys = [key for key in sentences if len(pieces[key].ids) <= WINDOW]
        words = dict(zip(keys, self.encoder([(pieces[k], k[0]) for k in keys]), strict=True))
        total = sum(_grammar_loss(words[key], *sentences[key]) for key in keys)
        for pair, source in pairs:
            sides = [words.get(_key(side)) for side in pair[:2]]
            if None not in sides:
                bias = (None, *GUIDELINES).index(source.guidelines)
                total = total + _link_loss(*self.scorer(*sides, bias), pair.labels)
        return total / _SENTENCES_IN_STEP


def train_adapters(
    student: Student,
    sources: Sequence[Source],
    steps: int,
    checkpoint: Path,
) -> dict[str, np.ndarray]:
    """Train with AdamW, or go on from the checkpoint. Return the weights that ship."""
    encoder = student.encoder
    groups = (
        ([*encoder.down.values(), *encoder.up.values()], _ADAPTER_RATE),
        ([*encoder.heads.parameters(), encoder.host_bias], _HEAD_RATE),
        (list(student.scorer.parameters()), _SCORER_RATE),
    )
    optimizer = torch.optim.AdamW(
        [{"params": weights} for weights, _ in groups],
        1,
        (0.9, 0.98),
        weight_decay=_WEIGHT_DECAY,
        fused=True,
    )
    means, done = {name: values.clone() for name, values in student.state_dict().items()}, 0
    if checkpoint.exists():
        weights, state, means, done = torch.load(checkpoint)
        student.load_state_dict(weights)
        optimizer.load_state_dict(state)
    start, losses = time.monotonic(), []
    for step in range(done + 1, steps + 1):
        rng = np.random.default_rng([student.seed, step])  # So that a resumed run draws the same.
        torch.manual_seed(rng.integers(2**62))
        for group, (_, rate) in zip(optimizer.param_groups, groups, strict=True):
            group["lr"] = rate * min(step / 100, 1, 1.5 * (1 - step / (steps + 1)))
        optimizer.zero_grad()
        loss = student.train().loss(_drawn(sources, rng))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(student.parameters(), 20)
        optimizer.step()
        losses.append(loss.item())
        for name, values in student.state_dict().items():
            means[name].lerp_(values, max(1 - _AVERAGING, 8 / (step + 7)))
        if step % _STEPS_BETWEEN_CHECKPOINTS == 0 or step == steps:
            draft = checkpoint.with_suffix(".part")
            torch.save((student.state_dict(), optimizer.state_dict(), means, step), draft)
            draft.replace(checkpoint)
            seconds, losses = time.monotonic() - start, losses[-_STEPS_BETWEEN_CHECKPOINTS:]
            print(f"step {step}: loss {np.mean(losses):.2f} after {seconds:.0f} s", flush=True)
    student.load_state_dict(means)
    return encoder.shipped()


def _drawn(sources: Sequence[Source], rng: np.random.Generator) -> list[tuple[Labelled, Source]]:
    shares, size = np.array([source.share for source in sources]), 0
    found: list[tuple[Labelled, Source]] = []
    while size < _SENTENCES_IN_STEP:
        source = sources[rng.choice(len(sources), p=shares / shares.sum())]
        first, count = rng.integers(len(source.lines)), 3 if rng.random() < 0.04 else 1
        lines = source.lines[first : first + count]
        pairs = list(map(paragraph, zip(*lines, strict=True)) if count > 1 else lines[0])
        if rng.random() < 0.4:
            pairs = list(map(raw_pair, pairs))
        if rng.random() < 0.15:
            pairs = [Labelled(*map(in_lower_case, pair[:2]), pair.labels) for pair in pairs]
        found += [(pair.swapped() if rng.random() < 0.4 else pair, source) for pair in pairs]
        size += count * len({_key(side) for pair in pairs for side in pair[:2]})
    return found


def _key(sentence: Sentence) -> tuple:
    return tuple(sentence.words), sentence.spans is None


def _link_loss(
    log_odds: torch.Tensor, log_belief: torch.Tensor, labels: np.ndarray
) -> torch.Tensor:
    wanted = torch.from_numpy(np.ascontiguousarray(labels, np.float32))
    is_known = (wanted != UNKNOWN).float()
    links = cross_entropy(log_odds, wanted, is_known, reduction="sum") / 2
    # A word's links share one unit of belief.
    literal = wanted[1].clamp(min=0)
    crowding = torch.maximum(literal.sum(0, keepdim=True), literal.sum(1, keepdim=True))
    loss = links - _BELIEF_WEIGHT * (literal**2 / crowding.clamp(min=1) * log_belief).sum()
    # Splitting words into characters multiplies their links, and adds nothing to learn.
    return loss / (literal.sum() / min(literal.shape)).clamp(min=1)


def _grammar_loss(words: Words, sentence: Sentence, source: Source) -> torch.Tensor | float:
    """Parts of speech and hosts from the treebanks carry over to languages that have none."""
    if not (source.has_treebanks and sentence.parses):
        return 0.0
    parse = sentence.parses[-1]
    classes = torch.tensor([list(answers.values()) for answers in word_classes(parse)]).float()
    loss = cross_entropy(2 * words.outputs[:, : classes.shape[1]], classes, reduction="sum")
    hosts = torch.arange(len(classes))
    for word, (host, _) in hosts_of(parse).items():
        hosts[word] = host if abs(host - word) <= HOST_REACH else word
    return _CLASS_WEIGHT * loss - _HOST_WEIGHT * words.hosts[0].gather(1, hosts[:, None]).sum()
