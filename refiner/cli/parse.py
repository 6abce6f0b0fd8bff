"""`refiner parse`: dependency parses of the source side, as CoNLL-U."""

from contextlib import closing

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import corpus_options, count_option, output_option
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output


@click.command()
@corpus_options
@click.option(
    "--parser", "model", metavar="NAME|DIR", required=True, help="A spaCy package or model folder."
)
@output_option
@count_option("--threads", "Worker processes; one for each core by default.")
def parse(corpus: CorpusFiles, model: str, output: str | None, threads: int | None) -> None:
    """Parse the source side with spaCy, and write CoNLL-U.

    CORPUS may also be plain text in one language, with a sentence on each line.
    """
    from refiner.cli.progress import progress_display
    from refiner.parsing import Parser
    from refiner.parsing.conllu import as_universal, format_sentence
    from refiner.parsing.sources import read_sources

    warn_of_name(output, "conllu")
    parser = Parser(model, workers=threads)
    with (
        open_output(output, corpus.paths) as file,
        progress_display() as progress,
        closing(parser.attach(read_sources(corpus), progress=progress.read)) as parsed,
    ):
        progress.start("parsing")
        for number, (pair, tree) in enumerate(parsed, 1):
            file.write(format_sentence(number, pair.source, as_universal(tree)).encode())
