"""Judging every pair of a corpus, with a model that is given or trained on it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from refiner.checks.inspection import Finding
from refiner.checks.mistakes import stretch_warnings
from refiner.errors import InputError
from refiner.features.builtin.encoder import SMALL
from refiner.filtering.duplicates import Duplicates
from refiner.filtering.judge import Judge, Judged
from refiner.filtering.links import no_probabilities
from refiner.filtering.selection import Criteria, Selection
from refiner.filtering.verdicts import MIN_SCORE, ROW, Reason, reaches
from refiner.formats.corpus.sides import SAMPLE_ROWS
from refiner.formats.text.lines import split_tokens
from refiner.formats.text.tokenizing import has_rules, looks_untokenized, split_text
from refiner.messages import log, option, setting
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.pipeline.splitting import raw_text_rules
from refiner.records import NO_PAIR, TextPair
from refiner.settings.parts import Pipeline, build_pipeline

_FEWEST_TOKENS = 8000  # On a side: about 400 sentences.
_RAW_SHARE = 0.03  # Tokenised text has hardly a sentence with a mark that clings to a word.
_MOSTLY, _FEWEST_PAIRS = 2 / 3, 20
# The mistakes that explain a whole stretch's low scores better than any pair's own fault.
_REASON_OF_STRETCH = {"shifted": Reason.OUT_OF_STEP, "swapped": Reason.SIDES_SWAPPED}
_UNJUDGED = Reason.EMPTY, Reason.TOO_LONG


def filter_corpus(
    pairs: Iterator[tuple[str, str]],
    start: Model | Pipeline,
    inputs: Inputs,
    resources: Resources,
    criteria: Criteria,
    units: Iterable[range] = (),
    observe: Callable[[Judged], object] | None = None,
) -> tuple[Model, Selection]:
    """`inputs` have no pairs yet.

    Args:
        units: The runs of pairs that cannot be parted. They are read after the last pair.
        observe: Is given each batch's verdicts.
    """
    pipeline = start.pipeline if isinstance(start, Model) else start
    if not (start.config.iterations and pipeline.scorer.has_probabilities):
        raise no_probabilities()
    if not (sample := list(islice(pairs, SAMPLE_ROWS))):
        raise InputError.at(inputs.name, None, "there are no sentence pairs", "Give at least one")
    if isinstance(start, Pipeline) and len(sample) < SAMPLE_ROWS:
        start = _without_corpus(start)
    inputs = _with_rules(inputs.read_as(start.config), start, resources, sample)
    ready, findings, data = without_training(start, inputs, resources), list[Finding](), bytearray()
    # A bad pair that is repeated would vouch for itself. A file of parses has to stay in step.
    duplicates = Duplicates(are_skipped=not (ready or inputs.has_token_files))
    rules = inputs.languages if inputs.tokenize and inputs.languages else (None, None)
    texts = (
        TextPair(split_text(source.rstrip(" "), rules[0]), split_text(target.rstrip(" "), rules[1]))
        if duplicates.add(source, target)
        else NO_PAIR
        for source, target in chain(sample, pairs)
    )
    inputs = replace(inputs, pairs=texts, on_findings=findings.extend)
    with fitted(ready or start, inputs, resources) as (model, results):
        for judged in results(Judge(model)):
            data += judged.rows.tobytes()
            if observe:
                observe(judged)
    originals = duplicates.originals(rows := np.frombuffer(data, ROW))
    empty = np.flatnonzero(rows["reason"] == Reason.EMPTY)
    originals[empty] = empty  # These are no duplicates of each other.
    _blame_stretches(rows, findings)
    for warning in chain(
        _too_little(model, inputs.name, not ready), _mistakes(rows, findings, inputs.name)
    ):
        log.warning(warning)
    return model, Selection.of(rows, originals, criteria, units)


def _without_corpus(pipeline: Pipeline) -> Pipeline:
    """A few pairs' own counts only vouch for them, so an encoder judges better alone."""
    settings = {"features.encoder.model": SMALL}
    if pipeline.config != build_pipeline("default", settings, ()).config:
        return pipeline
    log.info("There are few pairs to learn from, so the encoder alone judges them.")
    return build_pipeline("encoder", settings, ())


def _with_rules(
    inputs: Inputs, start: Model | Pipeline, resources: Resources, sample: list[tuple[str, str]]
) -> Inputs:
    """No output counts tokens, so training splits raw text unasked. A model has its own way."""
    if not inputs.tokenize:
        sides = [[split_tokens(pair[side]) for pair in sample] for side in (0, 1)]
        notice = f"{inputs.name}: the text looks untokenised"
        if isinstance(start, Model) or inputs.has_token_files:
            if any(map(looks_untokenized, sides)):
                log.warning(
                    f"{notice}, and is judged less well. Pass " + option("tokenize", True) + "."
                )
            return inputs
        if not any(looks_untokenized(side, _RAW_SHARE) for side in sides):
            return inputs
        log.info(f"{notice}, so it is split into words and punctuation.")
    # A saved model is to remember the languages, as they pick the sides.
    is_named = (
        inputs.languages and isinstance(start, Pipeline) and all(map(has_rules, inputs.languages))
    )
    rules = inputs.languages if is_named else raw_text_rules(start, inputs, resources)
    return replace(inputs, tokenize=True, languages=rules)


def _blame_stretches(rows: np.ndarray, findings: Iterable[Finding]) -> None:
    for pairs, kind, _ in findings:
        if kind in _REASON_OF_STRETCH:
            stretch = rows[pairs.start : pairs.stop]
            is_explained = ~np.isin(stretch["reason"], [*_UNJUDGED, Reason.UNTRANSLATED_COPY])
            stretch["reason"][is_explained], stretch["spans"] = _REASON_OF_STRETCH[kind], 0


def _too_little(model: Model, name: str, is_trained: bool) -> Iterator[str]:
    tokens = min(int(side.counts.sum()) for side in model.vocabularies)
    if tokens < _FEWEST_TOKENS and "encoder" not in model.config.features:
        text = f"{name} has" if is_trained else "The model was trained on"
        cause = f"{text} only {tokens:,} tokens on a side, which is too little to judge pairs by. "
        cause += f"That takes {_FEWEST_TOKENS:,}. "
        encoder, saved = (
            setting("features.encoder.model", SMALL),
            option("model", placeholder="DIR"),
        )
        yield cause + "Add " + encoder + ", or use a model of more text with " + saved + "."


def _mistakes(rows: np.ndarray, findings: list[Finding], name: str) -> Iterator[str]:
    yield from (stretches := stretch_warnings(findings, name, "pair"))
    if any(finding.kind == "shifted" for finding in findings):
        yield "Pairs that are out of step can be saved: mend the lines, or use `refiner sentences`."
    passes = reaches(rows["score"], MIN_SCORE)[~np.isin(rows["reason"], _UNJUDGED)]
    if not stretches and len(passes) >= _FEWEST_PAIRS and np.mean(~passes) > _MOSTLY:
        yield (
            f"{name}: most pairs score under {MIN_SCORE}. Check that the two sides are the right "
            "ones, that they are in step, and that any model is of the same languages."
        )
