"""The demo: both presets on the embedded corpus, before and after refinement."""

from pathlib import Path
from typing import NamedTuple

from refiner.alignment import Alignment, alignments_of
from refiner.evaluation import Score, evaluate
from refiner.formats.links import LinkFiles, read_links
from refiner.pipeline import training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.parts import build_pipeline
from refiner.pipeline.resources import Resources
from refiner.pipeline.training import Trainer

DATA = Path(__file__).parent / "data"

_RUNS = {
    "paper": ("paper: φ² seed", "paper: refined"),
    "default": ("default: HMM seed", "default: refined"),
}


class Demo(NamedTuple):
    pairs: int
    labelled: int
    first: Alignment
    scores: dict[str, Score]


def run_demo() -> Demo:
    inputs = Inputs(DATA / "corpus.txt", DATA / "corpus.conllu")
    gold = read_links(LinkFiles((str(DATA / "gold.txt"),)))
    pipelines = {name: build_pipeline(name, {}, ()) for name in _RUNS}
    scores = {}
    with training.open_corpus(pipelines["default"], inputs, Resources(threads=1)) as (corpus, _):
        trainer = Trainer(corpus)
        for name, labels in _RUNS.items():
            model = trainer.fit(pipelines[name]).model
            evidence = model.evidence(next(corpus.batches()))
            for label, rounds in zip(labels, (0, None), strict=True):
                scores[label] = evaluate(
                    model.align(evidence, rounds).links.cut(0, gold.pair_count), gold
                )
        return Demo(len(corpus), gold.pair_count, alignments_of(model, evidence)[0], scores)
