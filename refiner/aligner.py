"""The Python API."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any, Self, cast

from refiner import updating
from refiner.alignment import Alignment, alignments_of
from refiner.errors import InputError, RefinerError
from refiner.execution.progress import Report
from refiner.formats.corrections import GivenCorrections
from refiner.formats.datasets.examples import Example
from refiner.formats.datasets.offsets import checked_spans
from refiner.formats.markup.html import on_one_line
from refiner.formats.markup.messages import Markup, Message
from refiner.formats.markup.units import check_size
from refiner.formats.text.output import open_output
from refiner.pipeline.applying import apply
from refiner.pipeline.explanation import Explanation, explain
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import NO_TEXT, Inputs, Links, Pairs
from refiner.pipeline.model import Model, Step
from refiner.pipeline.parses import Parses
from refiner.pipeline.resources import Resources
from refiner.projection import labels, tags
from refiner.projection.decoder import ProjectedSpan
from refiner.projection.linkers import Linker
from refiner.projection.review import Review
from refiner.records import Parse
from refiner.saving.models import model_folder, open_model, write_model
from refiner.saving.scorer_files import encode_scorer, read_scorers
from refiner.settings.parts import build_pipeline


class Aligner:
    """A word aligner: `fit` it to a corpus or `load` one, then `align` pairs.

    `Aligner("encoder")` needs no corpus, and can align at once. Threads may share an aligner.

    Args:
        config: A preset ("default", "fast", "encoder", "self_trained" or "paper"), a TOML file,
            or a dict.
        settings: Changes to it, such as `{"search.threshold": 0.6}`.
        tokenize: Take strings as raw text. Otherwise their tokens are what stands between spaces.
        languages: Two codes, such as `("en", "fr")`, which choose the tokeniser's rules.
        plugins: Python files whose features are loaded and enabled.
        scorers: Files from `save_scorer`. Several are averaged.
        workdir: A folder for large arrays, from which a killed run resumes.
        parser: A spaCy model, by name or folder, that parses the sources.
        target_parser: The same for the targets.
        threads: By default one for each core, up to 16. Their number changes no result.
        scheduler: The address of a Dask cluster to work on.
        device: Where an encoder runs: "auto", "cpu", "cuda" or "mps".
        memory: A budget, such as "2G"; by default the container's limit.

    Raises:
        RefinerError: A setting is unknown or out of range, or a file cannot be read.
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
        saved = read_scorers([scorers] if isinstance(scorers, str | Path) else scorers)
        settings = {**(settings or {}), **reading}
        self._pipeline = build_pipeline(config, settings, plugins, saved)
        self._resources = Resources(
            parser, target_parser, threads, scheduler, device, memory, workdir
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
        """Return the aligner that `save` wrote.

        Args:
            path: The model's folder.
            settings: Changes that need no new training, such as `search.*` and `scorer.style`.
            plugins: The plugin files that it was trained with, since a model holds no code.
            parser: A spaCy model, by name or folder, that parses the sources.
            target_parser: The same for the targets.
            threads: By default one for each core, up to 16. Their number changes no result.
            scheduler: The address of a Dask cluster to work on.
            device: Where an encoder runs: "auto", "cpu", "cuda" or "mps".
            memory: A budget, such as "2G"; by default the container's limit.

        Raises:
            RefinerError: The folder is no model or is damaged, or a setting may not change.
        """
        resources = Resources(parser, target_parser, threads, scheduler, device, memory)
        model = open_model(path, settings or {}, plugins).prepared(resources)
        return cast(Self, aligner_of(model, resources, cls))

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
        corrections: GivenCorrections | None = None,
        progress: Report | None = None,
    ) -> Self:
        """Train on a corpus, in place of any earlier training, and return this aligner.

        Args:
            pairs: A corpus file's path, `CorpusFiles`, dicts, a data frame, or any iterable of
                (source, target). A side is a list of tokens, a string or a spaCy `Doc`.
            parses: The sources' trees: a CoNLL-U file, or a `Parse` for each pair.
            target_parses: The same for the targets.
            links: Other aligners' links, to be refined. Each is a file, or has for each pair a list
                of (i, j), a line such as "0-0 1-2" or an `Alignment`.
            gold: Labelled links in one of those forms, on which the scorer is tuned.
            gold_lines: The 0-based numbers of the pairs that `gold` covers; by default all.
            corrections: A file of corrections, or dicts like its lines.
            progress: A function, such as `print`, that is told now and then where the run stands.

        Raises:
            RefinerError: The input is malformed, or its parts do not fit together.
        """
        inputs = Inputs(pairs, parses, links, gold, gold_lines, target_parses, corrections)
        self._fit(inputs, progress, None)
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
        corrections: GivenCorrections | None = None,
        progress: Report | None = None,
    ) -> list[Alignment]:
        """Train, and return an `Alignment` for each pair, while reading the pairs only once.

        Args:
            pairs: A corpus file's path, `CorpusFiles`, dicts, a data frame, or any iterable of
                (source, target). A side is a list of tokens, a string or a spaCy `Doc`.
            parses: The sources' trees: a CoNLL-U file, or a `Parse` for each pair.
            target_parses: The same for the targets.
            links: Other aligners' links, to be refined. Each is a file, or has for each pair a list
                of (i, j), a line such as "0-0 1-2" or an `Alignment`.
            gold: Labelled links in one of those forms, on which the scorer is tuned.
            gold_lines: The 0-based numbers of the pairs that `gold` covers; by default all.
            corrections: A file of corrections, or dicts like its lines.
            progress: A function, such as `print`, that is told now and then where the run stands.

        Raises:
            RefinerError: The input is malformed, or its parts do not fit together.
        """
        inputs = Inputs(pairs, parses, links, gold, gold_lines, target_parses, corrections)
        return self._fit(inputs, progress, alignments_of)

    def update(
        self,
        pairs: Pairs | None = None,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        corrections: GivenCorrections | None = None,
        replace_corrections: bool = False,
        progress: Report | None = None,
    ) -> Self:
        """Add text, corrections or both to the model, without its old corpus. Return this aligner.

        Args:
            pairs: New text, in any form that `fit` takes.
            parses: The sources' trees: a CoNLL-U file, or a `Parse` for each pair.
            target_parses: The same for the targets.
            corrections: A file of corrections, or dicts like its lines.
            replace_corrections: Take back the model's own corrections, in place of adding to them.
            progress: A function, such as `print`, that is told now and then where the run stands.

        Raises:
            RefinerError: The input is malformed, there is no model yet, or text was given to a
                model that keeps no counts, such as `paper`'s. The model is then unchanged.
        """
        text = NO_TEXT if pairs is None else pairs
        inputs = Inputs(text, parses, target_parses=target_parses, corrections=corrections)
        resources = self._resources.reporting(progress)
        self._model = updating.update(self._fitted, inputs, resources, replace_corrections)
        return self

    def align(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
        progress: Report | None = None,
    ) -> list[Alignment]:
        """Return an `Alignment` for each pair, in order. An unusable pair has no links.

        Args:
            pairs: A corpus file's path, `CorpusFiles`, dicts, a data frame, or any iterable of
                (source, target). A side is a list of tokens, a string or a spaCy `Doc`.
            parses: The sources' trees: a CoNLL-U file, or a `Parse` for each pair.
            target_parses: The same for the targets.
            links: Other aligners' links, to be refined. Each is a file, or has for each pair a list
                of (i, j), a line such as "0-0 1-2" or an `Alignment`.
            progress: A function, such as `print`, that is told now and then where the run stands.

        Raises:
            RefinerError: The input is malformed, or there is no model yet.
        """
        return list(
            self.stream(
                pairs, parses=parses, target_parses=target_parses, links=links, progress=progress
            )
        )

    def stream(
        self,
        pairs: Pairs,
        *,
        parses: Parses | None = None,
        target_parses: Parses | None = None,
        links: Sequence[Links] = (),
        progress: Report | None = None,
    ) -> Iterator[Alignment]:
        """Yield an `Alignment` for each pair, in constant memory.

        Args:
            pairs: A corpus file's path, `CorpusFiles`, dicts, a data frame, or any iterable of
                (source, target). A side is a list of tokens, a string or a spaCy `Doc`.
            parses: The sources' trees: a CoNLL-U file, or a `Parse` for each pair.
            target_parses: The same for the targets.
            links: Other aligners' links, to be refined. Each is a file, or has for each pair a list
                of (i, j), a line such as "0-0 1-2" or an `Alignment`.
            progress: A function, such as `print`, that is told now and then where the run stands.

        Raises:
            RefinerError: The input is malformed, or there is no model yet.
        """
        inputs = Inputs(pairs, parses, links, target_parses=target_parses)
        batches = apply(self._fitted, inputs, self._resources.reporting(progress), alignments_of)
        return chain.from_iterable(batches)

    def align_pair(
        self,
        source: str | Sequence[str],
        target: str | Sequence[str],
        *,
        parse: Parse | None = None,
        target_parse: Parse | None = None,
    ) -> Alignment:
        """Return one pair's `Alignment`, with the least delay.

        Args:
            source: A list of tokens, a string or a spaCy `Doc`. `None` is an empty side.
            target: The same for its translation.
            parse: The source's tree.
            target_parse: The target's tree.

        Raises:
            RefinerError: The input is malformed, or there is no model yet.
        """
        return self._one((source, target), parse, target_parse, alignments_of)[0]

    def explain(
        self,
        source: str | Sequence[str],
        target: str | Sequence[str],
        *,
        parse: Parse | None = None,
        target_parse: Parse | None = None,
    ) -> Explanation:
        """Return an `Explanation`: each candidate link's score by feature, and why rivals lost.

        Args:
            source: A list of tokens, a string or a spaCy `Doc`. `None` is an empty side.
            target: The same for its translation.
            parse: The source's tree.
            target_parse: The target's tree.

        Raises:
            RefinerError: The input is malformed, or there is no model yet.
        """
        return self._one((source, target), parse, target_parse, explain)

    def transfer(self, source: str, target: str, *, markup: str = "html") -> str:
        """Return the target as one line of markup, with the source's tags around its words.

        Args:
            source: Raw text with inline tags.
            target: Its translation, as plain text.
            markup: "html", which covers XML, or "markdown".

        Raises:
            RefinerError: A side is no string or has too many tags, or there is no model yet.
        """
        syntax, (source, target) = Markup.named(markup), _strings((source, target), 1)
        unit, tagged = Message("pair 1", (source, target), syntax), None
        check_size(unit, "The text")
        if any(part.source.elements for part in unit.parts):
            linker = Linker.of_model(self._fitted, Inputs(), self._resources.for_one_pair)
            ((_, tagged),) = tags.transfer([unit], linker, Review(), "The text")
        return on_one_line((tagged or unit.texts)[0])

    def project(
        self, pairs: Iterable[tuple[str, str]], spans: Iterable[Iterable[Sequence[int]]]
    ) -> list[list[ProjectedSpan | None]]:
        """Return, for each span of each source, its place in the target, or None if it is lost.

        A pair's spans that do not overlap in the source do not overlap in the target.

        Args:
            pairs: Each a (source, target) of raw strings.
            spans: For each pair, the (start, end) of its spans, in characters of the source.

        Raises:
            RefinerError: A span is outside its source, there are not as many lists of spans as
                pairs, or there is no model yet.
        """
        texts, lists = list(map(_strings, pairs, count(1))), list(spans)
        if len(texts) != len(lists):
            raise InputError(
                f"There are {len(texts)} pairs, but {len(lists)} lists of spans. Give one for each."
            )
        examples = [
            Example(f"pair {number}", *pair, checked_spans(listed, pair[0], f"Pair {number}"))
            for number, (pair, listed) in enumerate(zip(texts, lists, strict=True), 1)
        ]
        linker = Linker.of_model(self._fitted, Inputs(), self._resources)
        found = labels.project(examples, linker, Review())
        return [[span and ProjectedSpan(*span) for span in result.spans] for result in found]

    def save(self, path: str | Path) -> None:
        """Write the model, whole or not at all, for `load` and `refiner apply`.

        Args:
            path: A new folder, or that of an earlier model, which is replaced.

        Raises:
            RefinerError: There is no model yet, or the folder cannot be written.
        """
        with model_folder(path) as draft:
            write_model(self._fitted, draft, path)

    def save_scorer(self, path: str | Path) -> None:
        """Write the scorer alone, to carry what gold taught it to other corpora and languages.

        Args:
            path: The file, which `Aligner(scorers=[path])` reads.

        Raises:
            RefinerError: No scorer has been trained, or the file cannot be written.
        """
        with open_output(path) as file:
            file.write(encode_scorer(self._fitted))

    @property
    def _fitted(self) -> Model:
        if self._model is None:
            self._model = without_training(self._pipeline, Inputs(), self._resources)
        if self._model is None:
            raise RefinerError(
                "This aligner has no model yet. Call `fit`, or use `Aligner.load`. "
                'Aligner("encoder") needs neither, unless it has plugins.'
            )
        return self._model

    def _fit(
        self, inputs: Inputs, progress: Report | None, step: Step[list[Any]] | None
    ) -> list[Any]:
        resources = self._resources.reporting(progress)
        with fitted(self._pipeline, inputs, resources) as (model, results):
            if step is None and not model.knows_words:
                step = lambda *_: []  # noqa: E731  The text has yet to be read, for its faults.
            listed = list(chain.from_iterable(results(step))) if step else []
        self._model = model
        return listed

    def _one(
        self, pair: Any, parse: Parse | None, target_parse: Parse | None, step: Step[Any]
    ) -> Any:
        sources, targets = (None if tree is None else [tree] for tree in (parse, target_parse))
        inputs = Inputs([pair], sources, target_parses=targets)
        (result,) = apply(self._fitted, inputs, self._resources.for_one_pair, step)
        return result


def aligner_of(model: Model, resources: Resources, kind: type[Aligner] = Aligner) -> Aligner:
    """Return an aligner that has this model already."""
    aligner = kind.__new__(kind)
    aligner._pipeline, aligner._model, aligner._resources = model.pipeline, model, resources
    return aligner


def model_of(aligner: Aligner) -> tuple[Model, Resources]:
    """Return an aligner's model, and what it may use."""
    return aligner._fitted, aligner._resources


def _strings(pair: Any, number: int) -> tuple[str, str]:
    if isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(s, str) for s in pair):
        return pair[0], pair[1]
    raise InputError(f"Pair {number} is not two strings, (source, target): {pair!r:.80}.")
