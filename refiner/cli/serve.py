"""`refiner serve`: the JSON API and the editor."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import click

from refiner.cli import model_options
from refiner.cli.options import corpus_if_given
from refiner.errors import missing_extra
from refiner.formats.inputs import CorpusFiles
from refiner.messages import log


@click.command()
@corpus_if_given
@model_options.model_option
@click.option("--host", default="127.0.0.1", show_default=True, help="Any other needs --token.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="0 is any free one.",
)
@click.option(
    "--token", envvar="REFINER_TOKEN", help="What requests must bear; or set REFINER_TOKEN."
)
@click.option(
    "--allow-host",
    "names",
    metavar="NAME[:PORT]",
    multiple=True,
    help="Also answer to this name, as behind a proxy.",
)
@model_options.training_options
@model_options.run_options
def serve(corpus: CorpusFiles | None, host: str, port: int, **options: Any) -> None:
    """Keep an aligner running, with a JSON API and an editor for its links.

    With CORPUS, the editor lists its pairs, and writes each edit to the file of --corrections.
    Without, give --model or --config encoder.
    """
    if not all(map(find_spec, ("fastapi", "filelock", "uvicorn"))):
        raise missing_extra("The server", "serve")
    from refiner.server.app import make_app
    from refiner.server.correction_file import owned
    from refiner.server.editor import Editor
    from refiner.server.guard import Access
    from refiner.server.listening import address_of, listening, run

    path, options["corrections"] = options["corrections"], None
    access = Access.of(options["token"], host, options["names"])
    with (
        owned(path, model_options.paths_read(corpus, options)) as file,
        listening(host, port, options["token"]) as listener,
        model_options.resources_from(options) as resources,
    ):
        inputs = model_options.inputs_from(corpus, options)
        given = click.get_current_context().params  # With no corpus, these hold for requests.
        inputs = replace(inputs, tokenize=given["tokenize"], languages=given["languages"])
        editor = Editor(model_options.start_from(options), inputs, resources, file)
        app = make_app(editor, access)
        log.info(f"Listening on {address_of(listener)}; Ctrl-C stops.")
        run(app, listener)
