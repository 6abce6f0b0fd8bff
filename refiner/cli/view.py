"""`refiner view`: links as a web page, as SVG, or in the terminal."""

from pathlib import Path

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import (
    LinkDialect,
    corpus_options,
    file_option,
    gold_file_options,
    lines_option,
    link_options,
)
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.formats.text.streams import suffix_of
from refiner.messages import log

PAIRS_FOR_A_QUICK_PAGE = 50_000


@click.command()
@corpus_options
@file_option("--links", required=True, help="The links to show.")
@file_option("--compare", help="Earlier links; marks what was added and removed.")
@link_options
@gold_file_options("Gold links; marks what is wrong and missed.")
@file_option("--parses", help="CoNLL-U parses of the source, drawn as arcs.")
@lines_option("--lines", help="Show only these lines, or one; counted from 1.")
@file_option(
    "-o", "--output", help="Write a web page here; a picture if it ends in .svg, text if in .txt."
)
def view(
    corpus: CorpusFiles,
    links: str,
    compare: str | None,
    links_dialect: LinkDialect,
    gold: str | None,
    gold_lines: range | None,
    gold_dialect: LinkDialect,
    parses: str | None,
    lines: range | None,
    output: str | None,
) -> None:
    """Show links as a web page, as SVG, or in the terminal.

    Without -o, the pairs are printed as text.
    """
    from refiner.view.gather import gather
    from refiner.view.page import page_parts
    from refiner.view.svg import draw_svg
    from refiner.view.terminal import draw_text

    if gold is None and (gold_lines or gold_dialect.one_based or gold_dialect.swapped):
        raise click.UsageError("The --gold-... options describe the gold, so they need --gold.")
    after = links_dialect.one(links)
    before = links_dialect.one(compare) if compare else None
    gold_files = gold_dialect.one(gold) if gold else None
    link_paths = [path for files in (after, before, gold_files) if files for path in files.paths]

    with open_output(output, [*corpus.paths, *link_paths, parses]) as file:
        selection = gather(corpus, after, before, gold_files, lines, gold_lines, parses)
        suffix = ".txt" if output in (None, "-") else suffix_of(str(output))
        drawn = {".txt": "text", ".svg": "svg"}.get(suffix, "html")
        warn_of_name(output, drawn, otherwise="Use -o NAME.svg for a picture, or NAME.html")
        count, scenes = len(selection.lines), selection.scenes()
        if drawn == "svg" and count > 1:
            raise click.UsageError(f"A picture holds one pair, not {count}. Choose it: --lines N.")
        if drawn == "html" and count > PAIRS_FOR_A_QUICK_PAGE:
            log.warning(f"A page of {count:,} pairs may open slowly. Choose some with --lines A-B.")
        if drawn == "text":
            file.writelines(f"Line {n}\n{draw_text(scene)}\n\n".encode() for n, scene in scenes)
        elif drawn == "svg":
            file.writelines(f"{draw_svg(scene)}\n".encode() for _, scene in scenes)
        else:
            page = page_parts(scenes, Path(after.name).name, selection.facts())
            file.writelines(map(str.encode, page))
