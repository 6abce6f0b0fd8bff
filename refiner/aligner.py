"""The Python API."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

from refiner.alignment import Alignment, alignments_of
from refiner.errors import RefinerError
from refiner.formats.text.output import open_output
from refiner.pipeline import applying, training
from refiner.pipeline.explanation import Explanation, explain
from refiner.pipeline.inputs import Inputs, Links, Pairs, Parses, Text
from refiner.pipeline.model import Model
from refiner.pipeline.parts import build_pipeline
from refiner.pipeline.resources import Resources
from refiner.pipeline.saving import model_folder, open_model, write_model
from refiner.pipeline.scorer_files import encode_scorer, read_scorers
from refiner.records import Parse


class Aligner:
    """A word aligner. docs/api.md describes every argument.

    Pairs are (source, target), each side a list of tokens or a string of space-separated ones.
    With `tokenize`, a string is raw text. A path in their place names a corpus file.
    """

    def __init__(
        self,
        config: str | Path | Mapping[str, Any] = "default",
        *,
        settings: Mapping[str, Any] | None = None,
        tokenize: bool = False,
        languages: tuple[str, str] | str | None = None,
        plugins: Sequence[str | Path] = (),
        scorers: Sequence[str | Path] = (),
        parser: str | Path | None = None,
        threads: int | None = None,
        workdir: str | Path | None = None,
        scheduler: str | None = None,
        target_parser: str | Path | None = None,
        device: str = "auto",
        memory: str | int | None = None,
    ) -> None:
        reading = {key: on for key, on in (("tokenize", tokenize), ("languages", languages)) if on}
        self._carried = read_scorers([scorers] if isinstance(scorers, str | Path) else scorers)
        settings = {**(settings or {}), **reading}
        self._pipeline = build_pipeline(config, settings, plugins, self._carried)
        self._resources = Resources(
            parser,
            threads,
            workdir,
            scheduler,
            target_parser=target_parser,
            device=device,
            memory=memory,
        )
        self._model: Model | None = None

    @classmethod
    def load(
        cls,
        path: str | Path,
        *,
        settings: Mapping[str, Any] | None = None,
        plugins: Sequence[str | Path] = (),
        parser: str | Path | None = None,
        threads: int | None = None,
        scheduler: str | None = None,
        target_parser: str | Path | None = None,
        device: str = "auto",
        memory: str | int | None = None,
    ) -> Self:
        """Open a saved model. Plugin files that it was trained with must be named again."""
        aligner = cls.__new__(cls)
        aligner._model = open_model(path, settings or {}, plugins)
        aligner._pipeline, aligner._carried = aligner._model.pipeline, {}
        aligner._resources = Resources(
            parser,
            threads,
            None,
            scheduler,
            target_parser=target_parser,
            device=device,
            memory=memory,
        )
        aligner._pipeline.prepare(aligner._resources.thread_count, device)
        return aligner

    @property
    def config(self) -> dict[str, Any]:
        """Every setting in force, as a new dict that can be passed as `config`."""
        return {"extends": "none", **self._pipeline.config.tables()}

    def fit(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
        gold: Links | None = None,
        gold_lines: range | None = None,
    ) -> Self:
        """Train on the pairs. `links` holds one entry for each other aligner to be refined."""
        self._train(
            Inputs(pairs, parses, links, gold, gold_lines, target_parses), wants_links=False
        )
        return self

    def fit_align(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
        gold: Links | None = None,
        gold_lines: range | None = None,
    ) -> list[Alignment]:
        """Give what `fit` and then `align` would, while reading the pairs only once."""
        return self._train(
            Inputs(pairs, parses, links, gold, gold_lines, target_parses), wants_links=True
        )

    def align(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
    ) -> list[Alignment]:
        """Return one alignment for each pair."""
        return list(self.stream(pairs, parses=parses, target_parses=target_parses, links=links))

    def stream(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
    ) -> Iterator[Alignment]:
        """Like `align`, lazily and in constant memory."""
        inputs = Inputs(pairs, parses, links, target_parses=target_parses)
        return chain.from_iterable(
            applying.apply(self._fitted, inputs, self._resources, alignments_of)
        )

    def align_pair(
        self,
        source: Text,
        target: Text,
        *,
        parse: Parse | None = None,
        target_parse: Parse | None = None,
    ) -> Alignment:
        return self._one((source, target), parse, target_parse, alignments_of)[0]

    def explain(
        self,
        source: Text,
        target: Text,
        *,
        parse: Parse | None = None,
        target_parse: Parse | None = None,
    ) -> Explanation:
        """Break one pair's scores down by feature, and say why each rival lost."""
        return self._one((source, target), parse, target_parse, explain)

    def save(self, path: str | Path) -> None:
        with model_folder(path) as draft:
            write_model(self._fitted, draft, path)

    def save_scorer(self, path: str | Path) -> None:
        with open_output(path) as file:
            file.write(encode_scorer(self._fitted))

    @property
    def _fitted(self) -> Model:
        if self._model is None:
            self._model = training.ready_model(self._pipeline, self._carried, self._resources)
        if self._model is None:
            raise RefinerError(
                "This aligner has no model yet. Call `fit`, or use `Aligner.load`. "
                'Aligner("encoder") needs neither, unless it has plugins.'
            )
        return self._model

    def _train(self, inputs: Inputs, wants_links: bool) -> list[Alignment]:
        with training.train(self._pipeline, inputs, self._resources, self._carried) as trained:
            self._model = trained.model
            return list(chain.from_iterable(trained.results(alignments_of))) if wants_links else []

    def _one(
        self, pair: Any, parse: Parse | None, target_parse: Parse | None, step: applying.Step[Any]
    ) -> Any:
        sources, targets = (None if tree is None else [tree] for tree in (parse, target_parse))
        inputs = Inputs([pair], sources, target_parses=targets)
        here = replace(self._resources, threads=1, scheduler=None)
        (result,) = applying.apply(self._fitted, inputs, here, step)
        return result
