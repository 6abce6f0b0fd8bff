"""Options and plumbing that the aligning commands share."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli.options import (
    choice_option,
    count_option,
    file_option,
    files_option,
    gold_file_options,
    link_options,
    together,
)
from refiner.errors import RefinerError
from refiner.flags import SHORTHANDS
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.messages import log

if TYPE_CHECKING:
    from refiner.pipeline.inputs import Inputs
    from refiner.pipeline.model import Model
    from refiner.pipeline.resources import Resources
    from refiner.settings.parts import Pipeline

Options = dict[str, Any]

_FILES_READ = "parses", "target_parses", "corrections"

plugin_option = files_option(
    "--plugin", "plugins", help="Load a Python file and enable its features."
)

parse_options = together(
    click.option(
        "--parser", metavar="NAME|DIR", help="Parse the source side with this spaCy model."
    ),
    file_option("--parses", help="Read the source side's parses from CoNLL-U."),
    click.option("--target-parser", metavar="NAME|DIR", help="The same for the target side."),
    file_option("--target-parses", help="The same for the target side."),
)

threads_option = count_option("--threads", "By default one for each core, up to 16.")

device_option = choice_option(
    "--device",
    choices=["auto", "cpu", "cuda", "mps"],
    help="Where the encoder runs. auto is a GPU if there is one, but the CPU for small.",
)

encoder_options = together(
    click.option(
        "--encoder",
        metavar="NAME|DIR",
        help="Also read a multilingual encoder: small, or a Hugging Face name or folder.",
    ),
    device_option,
)

machine_options = together(
    threads_option,
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster."),
)

_settings_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a setting, as in search.beam=5.",
)

_resource_options = together(
    parse_options,
    plugin_option,
    encoder_options,
    machine_options,
    click.option(
        "--memory",
        metavar="SIZE",
        help="Keep within so much memory, as in 2G; by default the container's limit.",
    ),
)

run_options = together(
    _settings_option,
    click.option(
        "--threshold",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        metavar="P",
        help="The probability that a link needs: higher for precision, lower for recall.",
    ),
    click.option(
        "--style",
        type=click.Choice(["attach", "literal"]),
        help="attach (the default) also links function words that have no counterpart, as most "
        "gold does; literal links only words that translate each other.",
    ),
    click.option(
        "--symmetrize",
        metavar="METHOD",
        help="With --iterations 0: posterior, forward, reverse, or a method of `symmetrize`.",
    ),
    _resource_options,
)

model_option = click.option("--model", metavar="DIR", help="Use a saved model, and train nothing.")

corrections_option = file_option("--corrections", help="Links to add and remove, as JSON Lines.")

_config_option = click.option(
    "--config",
    default="default",
    metavar="NAME|FILE",
    help="default, fast, encoder, self_trained, paper, or a TOML file.",
)
_dictionary_option = file_option("--dictionary", help="Word pairs that are known translations.")
_workdir_option = click.option(
    "--workdir", metavar="DIR", help="Spill large arrays here, and resume a killed run from here."
)
_save_option = click.option("--save", metavar="DIR", help="Save the model, for `refiner apply`.")

training_options = together(
    _config_option,
    count_option("--iterations", "Rounds of refinement; 0 gives the seed's links.", least=0),
    click.option(
        "--seed",
        metavar="NAME",
        help="phi2, dice, llr, ibm1, ibm2, hmm, ibm3, ibm4, ibm5, or a plugin's.",
    ),
    _dictionary_option,
    gold_file_options("Train the scorer on these labelled links."),
    corrections_option,
    files_option("--scorer", "scorers", help="Use a saved scorer; several are averaged."),
    _workdir_option,
)

# For a job that reads links' probabilities, and so has no use for their threshold or style.
judging_options = together(
    _config_option,
    _dictionary_option,
    _settings_option,
    _resource_options,
    _workdir_option,
    _save_option,
)

save_options = together(
    _save_option,
    file_option("--save-scorer", help="Save the scorer, for --scorer on other text."),
)

format_option = choice_option(
    "--format",
    "output_format",
    choices=["pharaoh", "scored", "jsonl"],
    help="scored adds each link's probability; jsonl adds tokens and the pair's score too.",
)


def given_options(required: bool) -> Any:
    option = files_option(
        "--links", required=required, help="Another aligner's links; repeat for several."
    )
    return together(option, link_options)


def settings_from(options: Options) -> dict[str, Any]:
    from refiner.settings.config import parse_setting

    chosen = {key: options.get(name) for key, name in SHORTHANDS.items()}
    settings = dict(map(parse_setting, options["settings"]))
    return settings | {key: value for key, value in chosen.items() if value is not None}


def start_from(options: Options) -> "Model | Pipeline":
    """Return the saved model if one is named, or else what is to be trained."""
    from refiner.saving.models import open_model
    from refiner.saving.scorer_files import read_scorers
    from refiner.settings.parts import build_pipeline

    if options.get("model") is not None:
        refuse_training(options, "--model changes only by `refiner update`")
        return open_model(options["model"], settings_from(options), options["plugins"])
    saved, settings = read_scorers(options.get("scorers", ())), settings_from(options)
    pipeline = build_pipeline(options["config"], settings, options["plugins"], saved)
    pipeline.check(saves_scorer=options.get("save_scorer") is not None)
    return pipeline


def refuse_training(options: Options, reason: str, *others: str) -> None:
    names = "seed", "dictionary", "gold", "corrections", "scorers", "workdir", "save", "save_scorer"
    is_set = options.get("config", "default") != "default" or options.get("iterations") is not None
    if is_set or any(map(options.get, (*names, *others))):
        raise click.UsageError(f"{reason}, so it takes no training options.")


def inputs_from(corpus: CorpusFiles | None, options: Options) -> "Inputs":
    from refiner.pipeline.inputs import NO_TEXT, Inputs

    links = options["links_dialect"].files(*options["links"]) if options.get("links") else []
    gold = options["gold_dialect"].files(options["gold"])[0] if options.get("gold") else None
    given: Options = {name: options.get(name) for name in (*_FILES_READ, "gold_lines")}
    return Inputs(corpus or NO_TEXT, links=links, gold=gold, **given)


def paths_read(corpus: CorpusFiles | None, options: Options) -> list[str]:
    """Return every file that the run reads, none of which may be an output."""
    inputs = inputs_from(corpus, options)
    links = [path for files in (*inputs.links, inputs.gold) for path in getattr(files, "paths", ())]
    return [
        *(corpus.paths if corpus else ()),
        *links,
        *filter(None, map(options.get, (*_FILES_READ, "dictionary", "config"))),
        *options["plugins"],
        *options.get("scorers", ()),
        *map(str, Path(options["model"]).glob("*") if options.get("model") else ()),
    ]


def refuse_shared_paths(names: Iterable[str | None]) -> None:
    """No output may be another, or lie in a folder that comes later."""
    named = [
        "-" if name == "/dev/stdout" else name for name in names if name and name != os.devnull
    ]
    paths = [(name, Path(name).resolve()) for name in named]
    for (name, one), (_, other) in combinations(paths, 2):
        if one.is_relative_to(other):
            place = "standard output" if name == "-" else name
            raise click.UsageError(f"{place}: the outputs each need a path of their own.")


@contextmanager
def outputs(
    options: Options, read: Sequence[str | None], written: str = "links"
) -> "Iterator[tuple[BinaryIO, Callable[[Model], None]]]":
    """Yield the output, and a function that is given the model which --save is to keep.

    Every output is opened before training, and takes its name only when it is whole.
    """
    from refiner.saving import models, scorer_files

    refuse_shared_paths(map(options.get, ("output", "report", "save_scorer", "save")))
    kept: list[Model] = []
    with ExitStack() as saved:
        folder = options.get("save") and saved.enter_context(models.model_folder(options["save"]))
        scorer = options.get("save_scorer") and saved.enter_context(
            open_output(options["save_scorer"], read)
        )
        with open_output(options["output"], read) as file:  # A failure to save must not cost this.
            yield file, kept.append
        try:
            if folder:
                models.write_model(kept[0], folder, options["save"])
            if scorer:
                scorer.write(scorer_files.encode_scorer(kept[0]))
            saved.close()
        except RefinerError as error:
            place = options["output"] or "standard output"
            raise RefinerError(
                error.message + f" The {written} were written to {place}."
            ) from error


@contextmanager
def resources_from(options: Options) -> Iterator["Resources"]:
    from refiner.cli.progress import progress_display
    from refiner.execution.limits import Budget, peak_memory
    from refiner.formats.text.tokenizing import may_hide_torch
    from refiner.pipeline.resources import Resources

    for side, flag in (("", "--"), ("target_", "--target-")):
        if options.get(f"{side}parser") and options.get(f"{side}parses"):
            raise click.UsageError(f"Give {flag}parser or {flag}parses, not both.")
    may_hide_torch.set(not any(map(options.get, ("parser", "target_parser", "plugins"))))
    with progress_display() as progress:
        names = options.keys() & {field.name for field in fields(Resources)}
        yield Resources(**{name: options[name] for name in names}, progress=progress)
    peak, budget = peak_memory(), Budget.of(options.get("memory"))
    if peak > budget.size:
        log.warning(
            f"The run took {Budget(peak)} of memory, over the budget of {budget}. A budget cannot "
            f"shrink the vocabulary, given links, plugins, parsers, encoders or IBM 3 to 5."
        )
