"""`refiner filter`: a corpus without its bad pairs."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli import model_options
from refiner.cli.file_names import names_a_format, refuse_other_format, warn_of_name
from refiner.cli.options import corpus_options, file_option, files_option
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.formats.text.streams import suffix_of
from refiner.messages import log

if TYPE_CHECKING:
    from refiner.formats.corpus.subsets import CorpusCopy

_share_option = partial(click.option, type=click.FloatRange(0, 1))
_TABLES = "scores", "reasons", "report"


@click.command()
@corpus_options
@files_option(
    "-o",
    "--output",
    "kept",
    help="Write the kept pairs here, not to standard output; twice for a file for each side.",
)
@files_option("--rejected", help="Write the other pairs here, in the same way.")
@file_option("--scores", help="Write each pair's score here, one a line.")
@file_option("--reasons", help="List the rejected pairs here with their reasons, as TSV or CSV.")
@file_option("--report", help="Write a web page here, to choose a threshold by.")
@_share_option("--min-score", metavar="P", help="The lowest score that is kept.  [default: 0.5]")
@_share_option("--keep", metavar="SHARE", help="Keep this share of the pairs, the best ones.")
@click.option("--drop-duplicates", is_flag=True, help="Reject each exact repeat of a pair.")
@model_options.model_option
@model_options.judging_options
def filter(
    corpus: CorpusFiles, kept: Sequence[str], rejected: Sequence[str], **options: Any
) -> None:
    """Tell good pairs from bad, and write the corpus without the bad ones.

    It learns from CORPUS itself, or uses a saved model. The file comes back in its own format,
    unless -o ends in .tsv, .csv or .jsonl. With little text, add --encoder small.
    """
    from refiner.filtering.examples import Examples
    from refiner.filtering.job import filter_corpus
    from refiner.filtering.selection import Criteria
    from refiner.filtering.tables import reason_rows, score_lines
    from refiner.formats.corpus.subsets import CorpusCopy
    from refiner.pipeline.inputs import NO_TEXT

    if max(len(kept), len(rejected)) > 2:
        raise click.UsageError("Give -o or --rejected once, or twice for a source and a target.")
    if options["min_score"] is not None and options["keep"] is not None:
        raise click.UsageError("Give --min-score or --keep, not both.")
    criteria = Criteria(options["min_score"], options["keep"], options["drop_duplicates"])
    kept, tables = kept or ["-"], {name: options[name] for name in _TABLES if options[name]}
    model_options.refuse_shared_paths([*kept, *rejected, *tables.values(), options["save"]])
    separator = "," if suffix_of(options["reasons"] or "") == ".csv" else "\t"
    warn_of_name(options["reasons"], "csv" if separator == "," else "tsv")
    warn_of_name(options["report"], "html")
    if suffix_of(options["scores"] or "") not in (".csv", ".tsv"):
        warn_of_name(options["scores"], "a number a line")
    start, read = model_options.start_from(options), model_options.paths_read(corpus, options)
    inputs = model_options.inputs_from(corpus, options).read_as(start.config)
    with ExitStack() as stack:

        def opened(name: str) -> BinaryIO:
            return stack.enter_context(open_output(name, read))

        first, keep = stack.enter_context(
            model_options.outputs(options | {"output": kept[0]}, read, "kept pairs")
        )
        corpora = [(kept, [first, *map(opened, kept[1:])]), (rejected, [*map(opened, rejected)])]
        files = {name: opened(path) for name, path in tables.items()}
        copy = stack.enter_context(CorpusCopy(replace(corpus, languages=inputs.languages)))
        formats = [_format_for(names, corpus, copy) for names, _ in corpora if names]
        copy.prepare(formats, keeps_strings="reasons" in files)
        examples = Examples()
        with model_options.resources_from(options) as resources:
            observe = examples.add if "report" in files else None
            inputs = replace(inputs, pairs=NO_TEXT)
            model, selection = filter_corpus(
                copy.pairs(), start, inputs, resources, criteria, copy.units(), observe
            )
        keep(model)
        parts = selection.is_kept, ~selection.is_kept
        for format, (_, outputs), is_wanted in zip(formats, corpora, parts, strict=False):
            copy.write(format, outputs, is_wanted)
        if "scores" in files:
            files["scores"].writelines(score_lines(selection))
        if "reasons" in files:
            files["reasons"].writelines(reason_rows(selection, copy.strings, separator))
        if "report" in files:
            files["report"].writelines(map(str.encode, examples.page(selection, corpus.name)))
    for line in selection.summary(criteria):
        log.info(line)


def _format_for(names: Sequence[str], corpus: CorpusFiles, copy: "CorpusCopy") -> str:
    """The input's own format comes first, unless an output's ending names another."""
    from refiner.formats.corpus.subsets import OWN, SIDES
    from refiner.formats.corpus.writing import NEW_FORMATS

    given, named = (list(map(suffix_of, paths)) for paths in (corpus.paths, names))
    if given != named == given[::-1]:
        log.warning(f"{names[0]} gets the source, though its ending is that of the target's file.")
    suffixes = copy.own_suffixes if len(names) == len(corpus.paths) else None
    if suffixes is not None:
        suffixes = (*suffixes, *given)
        if all(suffix_of(name) in suffixes or not names_a_format(name) for name in names):
            return OWN
    if len(names) == 2:
        for name in names:
            refuse_other_format(name, (), "A file for each side has a sentence on each line")
        return SIDES
    endings = ", ".join(dict.fromkeys([*(suffixes or ())[:1], ".tsv", ".csv"]))
    refuse_other_format(names[0], list(NEW_FORMATS), f"End the name in {endings} or .jsonl")
    format = NEW_FORMATS.get(suffix_of(names[0]), "bars")
    if corpus.target is None or format == "bars":
        name = "Standard output" if names[0] == "-" else names[0]
        form = "'source ||| target'" if format == "bars" else format
        advice = " Give the option twice for a file for each side." if corpus.target else ""
        log.info(f"{name} gets the two texts of each pair and nothing else, as {form}.{advice}")
    return format
