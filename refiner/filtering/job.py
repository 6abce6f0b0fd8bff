"""Judging every pair of a corpus, with a model that is given or trained on it."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from hashlib import blake2b
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.inspection import Finding
from refiner.checks.mistakes import stretch_warnings
from refiner.errors import InputError
from refiner.filtering.judge import Judge, Judged
from refiner.filtering.links import no_probabilities
from refiner.filtering.reasons import MIN_SCORE, ROW, Reason, reaches
from refiner.filtering.verdicts import Criteria, Selection
from refiner.formats.corpus.sides import SAMPLE_ROWS
from refiner.formats.text.lines import split_tokens
from refiner.formats.text.tokenizing import looks_untokenized, split_text
from refiner.messages import log, option, setting
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.pipeline.splitting import raw_text_rules
from refiner.records import NO_PAIR, TextPair
from refiner.settings.parts import Pipeline

_FEWEST_TOKENS = 8000  # On a side: about 400 sentences.
_RAW_SHARE = 0.03  # Tokenised text has hardly a sentence with a mark that clings to a word.
_MOSTLY = 2 / 3


class JudgedCorpus(NamedTuple):
    model: Model
    rows: np.ndarray  # Of ROW.
    is_duplicate: NDArray[np.bool_]
    findings: list[Finding]

    def selection(self, criteria: Criteria, units: Iterable[range] = ()) -> Selection:
        return Selection.of(self.rows, self.is_duplicate, criteria, self.findings, units)


def judge_corpus(
    pairs: Iterator[tuple[str, str]],
    start: Model | Pipeline,
    inputs: Inputs,
    resources: Resources,
    observe: Callable[[Judged], object] | None = None,
) -> JudgedCorpus:
    """`inputs` have no pairs yet. `observe` is given each batch's verdicts."""
    if not (start.config.iterations and _pipeline_of(start).scorer.has_probabilities):
        raise no_probabilities()
    if not (sample := list(islice(pairs, SAMPLE_ROWS))):
        raise InputError.at(inputs.name, None, "there are no sentence pairs", "Give at least one")
    inputs = _with_rules(inputs.read_as(start.config), start, resources, sample)
    ready, findings, rows = without_training(start, inputs, resources), list[Finding](), bytearray()
    # A bad pair that is repeated would vouch for itself. A file of parses has to stay in step.
    repeats = _Repeats(are_skipped=not (ready or inputs.parses or inputs.target_parses))
    rules = inputs.languages if inputs.tokenize and inputs.languages else (None, None)
    texts = (
        TextPair(split_text(source.rstrip(" "), rules[0]), split_text(target.rstrip(" "), rules[1]))
        if repeats.is_wanted(source, target)
        else NO_PAIR
        for source, target in chain(sample, pairs)
    )
    inputs = replace(inputs, pairs=texts, on_findings=findings.extend)
    with fitted(ready or start, inputs, resources) as (model, results):
        for judged in results(Judge(model)):
            rows += judged.rows.tobytes()
            if observe:
                observe(judged)
    table = np.frombuffer(rows, ROW)
    found = JudgedCorpus(model, table, repeats.marked_in(table), findings)
    for warning in _warnings(found, inputs.name, is_trained=not ready):
        log.warning(warning)
    return found


class _Repeats:
    """Finds exact duplicates by a hash of 64 bits."""

    def __init__(self, are_skipped: bool) -> None:
        self._hashes, self._are_skipped, self._seen = array("Q"), are_skipped, set[int]()

    def is_wanted(self, source: str, target: str) -> bool:
        text = f"{len(source)} {source}{target}".encode(errors="surrogatepass")
        self._hashes.append(key := int.from_bytes(blake2b(text, digest_size=8).digest()))
        if key in self._seen:
            return False
        if self._are_skipped:
            self._seen.add(key)
        return True

    def marked_in(self, rows: np.ndarray) -> NDArray[np.bool_]:
        """Give each skipped pair the row of its first occurrence. Empty pairs are no duplicates."""
        hashes, is_duplicate = np.frombuffer(self._hashes, np.uint64), np.zeros(len(rows), np.bool_)
        last_bytes = hashes.view(np.uint8)[::8] % 16  # A part at a time takes less memory.
        for part in range(16):
            places = np.flatnonzero(last_bytes == part)
            _, firsts, groups = np.unique(hashes[places], return_index=True, return_inverse=True)
            originals = places[firsts[groups]]
            rows[places], is_duplicate[places] = rows[originals], places != originals
        return is_duplicate & (rows["reason"] != Reason.EMPTY)


def _pipeline_of(start: Model | Pipeline) -> Pipeline:
    return start.pipeline if isinstance(start, Model) else start


def _with_rules(
    inputs: Inputs, start: Model | Pipeline, resources: Resources, sample: list[tuple[str, str]]
) -> Inputs:
    """No output counts tokens, so text that looks raw is split without being asked."""
    sides = ([split_tokens(pair[side]) for pair in sample] for side in (0, 1))
    is_raw = inputs.tokenize or any(looks_untokenized(side, _RAW_SHARE) for side in sides)
    rules = raw_text_rules(start, inputs, resources) if is_raw else None
    return replace(inputs, tokenize=True, languages=rules) if rules else inputs


def _warnings(found: JudgedCorpus, name: str, is_trained: bool) -> Iterator[str]:
    model, encoder = found.model, setting("features.encoder.model", "small")
    tokens = min(int(side.counts.sum()) for side in model.vocabularies)
    if tokens < _FEWEST_TOKENS and "encoder" not in model.config.features:
        text = f"{name} has" if is_trained else "The model was trained on"
        cause = f"{text} only {tokens:,} tokens on a side, which is too little to judge pairs by. "
        remedy = (
            "Add "
            + encoder
            + ", or give "
            + option("model")
            + " one that was saved from more text."
        )
        yield cause + "Many bad ones will be kept. " + remedy
    yield from (stretches := stretch_warnings(found.findings, name))
    if any(finding.kind == "shifted" for finding in found.findings):
        yield "Pairs that are out of step can be saved: mend the lines, or use `refiner sentences`."
    if not stretches and np.mean(~reaches(found.rows["score"], MIN_SCORE)) > _MOSTLY:
        yield (
            f"{name}: most pairs score under {MIN_SCORE}. Check that the two sides are the right "
            "ones, that they are in step, and that any model is of the same languages."
        )
