"""`refiner view`: links as a web page, as SVG, or in the terminal."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from refiner.view.gather import Selection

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
        for part in _draw(selection, suffix, title=Path(after.name).name):
            file.write(part.encode())


def _draw(selection: "Selection", suffix: str, title: str) -> Iterable[str]:
    from refiner.view.page import page_parts
    from refiner.view.svg import draw_svg
    from refiner.view.terminal import draw_text

    count = len(selection.lines)
    if suffix == ".txt":
        return (f"Line {line}\n{draw_text(scene)}\n\n" for line, scene in selection.scenes())
    if suffix == ".svg":
        if count > 1:
            raise click.UsageError(f"A picture holds one pair, not {count}. Choose it: --lines N.")
        return (draw_svg(scene) + "\n" for _, scene in selection.scenes())
    if count > PAIRS_FOR_A_QUICK_PAGE:
        log.warning(f"A page of {count:,} pairs may open slowly. Choose some with --lines A-B.")
    return page_parts(selection.scenes(), title, selection.facts())
