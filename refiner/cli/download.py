"""`refiner download`."""

from typing import get_args

import click

from refiner.messages import log


@click.command()
@click.option(
    "--from",
    "folder",
    metavar="DIR",
    help="Take tokenizer.json and model.safetensors from this folder, not from the model hub.",
)
def download(folder: str | None) -> None:
    """Fetch and prepare the small encoder now.

    Later runs then need no network. It is kept in $REFINER_CACHE, or else in the user's cache
    folder, and may be copied to the same place on another machine.
    """
    from refiner.cli.progress import progress_display
    from refiner.features.builtin.encoder.preparation import Revision, cached_path, prepared_arrays

    with progress_display():
        for revision in get_args(Revision):  # A saved model may need any.
            prepared_arrays(folder, must_keep=True, revision=revision)
    log.info(f"The small encoder is ready in {cached_path().parent}.")
