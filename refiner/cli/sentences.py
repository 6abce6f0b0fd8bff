"""`refiner sentences`: the sentences of two documents, or two folders of them, in groups."""

from math import isnan
from pathlib import Path
from typing import Any

import click

from refiner.cli import model_options
from refiner.cli.file_names import format_named, warn_of_name
from refiner.cli.options import names_option, output_option
from refiner.formats.text.lines import without_surrogates
from refiner.formats.text.output import open_output
from refiner.messages import log

FORMATS = ("bars", "tsv", "tmx", "jsonl", "html")


@click.command()
@click.argument("source", type=Path)
@click.argument("target", type=Path)
@output_option
@click.option(
    "--format",
    type=click.Choice(FORMATS),
    help="By default what the ending of -o names, or else bars: 'source ||| target'.",
)
@click.option("--lines", is_flag=True, help="Take each line as a sentence, and split nothing.")
@names_option(
    "--languages",
    help="Language codes, such as en,fr. They help to split sentences and match files, and TMX "
    "states them.",
)
@click.option(
    "--encoding",
    metavar="NAME",
    help="Encoding of the documents that are not UTF-8, such as cp1250.",
)
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    metavar="P",
    help="Leave out the groups under this confidence. The page marks them instead.",
)
@click.option(
    "--model",
    metavar="DIR",
    help="Also use a saved model's words, and its encoder if that is the small one. It must have "
    "been trained in the same direction.",
)
@model_options.plugin_option
@click.option(
    "--encoder", type=click.Choice(["small"]), help="Also read the small multilingual encoder."
)
@model_options.device_option
@model_options.threads_option
def sentences(source: Path, target: Path, format: str | None, **options: Any) -> None:
    """Align the sentences of a document and its translation.

    SOURCE and TARGET are text, HTML, Markdown, .docx, SRT or WebVTT files, or two folders of them,
    which are matched by name. bars, tsv and tmx hold only the groups that have both sides.
    """
    from refiner.formats.documents import writing
    from refiner.formats.documents.folders import match_files, read_pairs
    from refiner.formats.documents.selection import Selection
    from refiner.formats.documents.tmx_languages import tmx_languages
    from refiner.pipeline.documents import align_documents
    from refiner.saving.models import open_model
    from refiner.view.sentences import sentences_page

    output, folder, languages = options["output"], options["model"], options["languages"]
    if options["plugins"] and folder is None:
        raise click.UsageError("--plugin loads what a model was trained with, so it needs --model.")
    if isnan(options["min_confidence"] or 0):  # It passes click's check of the range.
        raise click.UsageError("--min-confidence takes a number from 0 to 1.")
    format = format or format_named(output, FORMATS)
    warn_of_name(output, format, FORMATS)
    matched = match_files(source, target, languages)
    if format == "tmx":
        codes = tmx_languages(languages, matched.languages)
    read = [path for pair in matched.pairs for path in pair]
    # An empty file is what the shell makes for `>`, and has nothing to lose.
    read += (path for path in matched.alone if path.stat().st_size)
    selection = Selection(format, options["min_confidence"])
    with (
        open_output(output, [*read, *model_options.paths_read(None, options)]) as file,
        model_options.resources_from(options) as resources,
    ):
        model = None if folder is None else open_model(folder, {}, options["plugins"])
        reading = {name: options[name] for name in ("lines", "languages", "encoding")}
        pairs = read_pairs(matched, **reading)
        aligned = align_documents(pairs, resources, model, options["encoder"])
        if format == "html":
            parts = sentences_page(aligned, selection, f"{source.name} and {target.name}")
        elif format == "tmx":
            parts = writing.tmx_lines(selection.kept(aligned), codes)
        else:
            parts = writing.LINE_WRITERS[format](selection.kept(aligned))
        file.writelines(without_surrogates(part).encode() for part in parts)
    log.info(selection.summary())
