"""The Python API for telling good pairs from bad."""

from dataclasses import replace
from pathlib import Path

from refiner.aligner import Aligner
from refiner.arguments import checked_languages, given_model
from refiner.execution.progress import Report
from refiner.filtering.job import filter_corpus
from refiner.filtering.selection import Criteria
from refiner.filtering.verdicts import Verdict, verdicts_of
from refiner.pipeline.inputs import NO_TEXT, Inputs, Pairs
from refiner.settings.parts import build_pipeline


def filter_pairs(
    pairs: Pairs,
    *,
    model: Aligner | str | Path | None = None,
    encoder: str | None = None,
    min_score: float | None = None,
    keep: float | None = None,
    drop_duplicates: bool = False,
    tokenize: bool = False,
    languages: tuple[str, str] | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Report | None = None,
) -> list[Verdict]:
    """Return a `Verdict` for each pair, in order: its score, whether it is kept, and why not.

    Args:
        pairs: A corpus file's path, `CorpusFiles`, dicts, a data frame, or any iterable of
            (source, target). They are read once.
        model: An `Aligner` or a saved model's folder. By default one is trained on the pairs.
        encoder: "small", to read the small multilingual encoder too.
        min_score: The lowest score that is kept; by default 0.5.
        keep: In place of that, the share of the pairs to keep, such as 0.8 for the best.
        drop_duplicates: Reject each pair that repeats an earlier one exactly.
        tokenize: Take strings as raw text. Without a model, they also are if they look so.
        languages: Two codes, such as `("en", "fr")`, which pick the sides where they are named.
        threads: By default one for each core, up to 16. Their number changes no result.
        device: Where an encoder runs: "auto", "cpu", "cuda" or "mps".
        progress: A function, such as `print`, that is told now and then where the run stands.

    Raises:
        RefinerError: The input is malformed, or an argument is out of range.
    """
    criteria = Criteria(min_score, keep, drop_duplicates)
    settings = {"features.encoder.model": encoder} if encoder else {}
    known, resources = given_model(model, threads, device, settings)
    inputs = Inputs(pairs, tokenize=tokenize, languages=checked_languages(languages))
    start = known or build_pipeline("default", settings, ())
    strings = inputs.read_as(start.config).read_strings()
    inputs = replace(inputs, pairs=NO_TEXT, parses=None)
    _, selection = filter_corpus(strings, start, inputs, resources.reporting(progress), criteria)
    return verdicts_of(selection.rows, selection.is_kept)
