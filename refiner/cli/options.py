"""Options that several commands share. Importing this loads no NumPy."""

import re
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, NamedTuple

import click

from refiner.formats.inputs import (
    CORPUS_FORMATS,
    LINK_FORMATS,
    CorpusFiles,
    LinkFiles,
    group_link_files,
)

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def line_range(value: str) -> range:
    found = re.fullmatch(r"(\d{1,12})(?:-(\d{1,12}))?", value.strip())
    if found is None or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise click.BadParameter(
            f"{value!r} is not a range of lines such as 1-447, counted from 1."
        )
    return range(int(found[1]) - 1, int(found[2] or found[1]))


def _two_names(value: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in value.split(","))
    if len(names) != 2 or not all(names):
        raise click.BadParameter(f"{value!r} is not two names with a comma between, such as en,fr.")
    return names


lines_option = partial(click.option, type=line_range, metavar="A-B")
names_option = partial(click.option, type=_two_names, metavar="SOURCE,TARGET")
file_option = partial(click.option, metavar="FILE")
files_option = partial(file_option, multiple=True)


class LinkDialect(NamedTuple):
    one_based: bool
    swapped: bool
    format: str

    def files(self, *paths: str) -> list[LinkFiles]:
        return group_link_files(paths, **self._asdict())

    def one(self, *paths: str) -> LinkFiles:
        """Return one aligner's links, which may be the parts of a GIZA run."""
        files, *others = self.files(*paths)
        if others:
            raise click.UsageError("Give one file of links; `refiner symmetrize` combines two.")
        return files


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def count_option(name: str, help: str, default: int | None = None, least: int = 1) -> Decorator:
    kind = click.IntRange(min=least)
    return click.option(name, type=kind, default=default, show_default=True, metavar="N", help=help)


def choice_option(*names: str, choices: Sequence[str], help: str) -> Decorator:
    """The first choice is the default."""
    kind = click.Choice(choices)
    return click.option(*names, type=kind, default=choices[0], show_default=True, help=help)


output_option = file_option(
    "-o", "--output", help="Write here, not to standard output; .gz, .xz and .bz2 compress."
)


def _dialect(argument: str, prefix: str, *options: Decorator) -> Decorator:
    """Add options on how link files are written, passed on as one `LinkDialect`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(*arguments: Any, **given: Any) -> Any:
            one_based, swapped = (given.pop(prefix + name) for name in ("one_based", "swapped"))
            dialect = LinkDialect(one_based, swapped, given.pop(f"{argument}_format", "auto"))
            return command(*arguments, **{f"{argument}_dialect": dialect}, **given)

        return together(*options)(run)

    return decorate


link_options = _dialect(
    "links",
    "",
    choice_option(
        "--links-format",
        choices=LINK_FORMATS,
        help="Format of the given links; recognised by default.",
    ),
    click.option(
        "--one-based", is_flag=True, help="The links count from 1. For one file: FILE:one-based."
    ),
    click.option(
        "--swapped",
        is_flag=True,
        help="The links have the target first. For one file: FILE:swapped.",
    ),
)

gold_options = _dialect(
    "gold",
    "gold_",
    click.option("--gold-one-based", is_flag=True, help="The gold links count from 1."),
    click.option("--gold-swapped", is_flag=True, help="The gold links have the target first."),
)


def gold_file_options(help: str) -> Decorator:
    lines = lines_option("--gold-lines", help="The corpus's lines that the gold covers, from 1.")
    return together(file_option("--gold", help=help), lines, gold_options)


_reading_options = together(
    choice_option(
        "--corpus-format",
        choices=CORPUS_FORMATS,
        help="Format of a one-file corpus; recognised by default. bars is 'source ||| target'.",
    ),
    click.option("--encoding", metavar="NAME", help="Encoding of the corpus, such as latin-1."),
    names_option(
        "--columns",
        help="The two sides: column names or numbers from 1, JSON keys, or language codes.",
    ),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether a table starts with column names; recognised by default.",
    ),
    click.option("--tokenize", is_flag=True, help="Split raw text into words and punctuation."),
    names_option(
        "--languages",
        help="Language codes, such as en,fr. They pick the sides, and the rules of --tokenize.",
    ),
)


def _corpus(*arguments: Decorator) -> Decorator:
    """Add a corpus's files and the reading options, passed on as `corpus: CorpusFiles | None`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(*positional: Any, corpus: Any, target: str | None = None, **options: Any) -> Any:
            paths = (corpus, target) if isinstance(corpus, str) else corpus or ()
            if len(paths) > 2:
                raise click.UsageError("Give --corpus once, or twice for a source and a target.")
            names = ("encoding", "columns", "header", "tokenize", "languages")
            reading = {name: options.pop(name) for name in names}
            reading["format"] = options.pop("corpus_format")
            files = CorpusFiles(*paths, **reading) if paths else None
            return command(*positional, corpus=files, **options)

        return together(*arguments, _reading_options)(run)

    return decorate


_target = click.argument("target", required=False)
corpus_options = _corpus(click.argument("corpus"), _target)
corpus_if_given = _corpus(click.argument("corpus", required=False), _target)
optional_corpus_options = _corpus(
    files_option(
        "--corpus", help="The text that the links belong to; twice for a source and a target file."
    )
)
