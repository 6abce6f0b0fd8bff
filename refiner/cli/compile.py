"""`refiner compile`: every kernel, for the types with which the commands really call it."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from importlib.util import find_spec
from io import BytesIO, TextIOWrapper
from pathlib import Path

import click

from refiner.errors import RefinerError
from refiner.formats.text.output import scratch_folder
from refiner.messages import log

_GOLD = "--gold gold.txt --gold-lines 1-60"
_PARSED = "corpus.txt --parses corpus.conllu"
_JOBS = f"""
    align {_PARSED} --save model -o links
    align {_PARSED} --config self_trained {_GOLD} --save own
    align {_PARSED} --config paper --save paper --format jsonl
    refine {_PARSED} --links links --links links {_GOLD} --dictionary words --workdir work
    refine {_PARSED} --links links --config self_trained --set search.one_to_one=strict
    refine corpus.txt --links links --config paper
    align many --config fast --set seed.sample_pairs=1 --memory 400M
    align corpus.txt --seed ibm2 --iterations 0 --symmetrize grow-diag-final-and
    align corpus.txt --seed ibm2 --iterations 0 --set seed.form=absolute
    align large
    align corpus.txt --seed dice --iterations 0
    align corpus.txt --seed phi2 --iterations 0 --set seed.linking=competitive
    apply model {_PARSED}
    apply own {_PARSED}
    apply paper {_PARSED}
    explain {_PARSED} --model model --line 1
    explain {_PARSED} --model own --line 1
    explain {_PARSED} --model paper --line 1
    update model {_PARSED} --corrections fixes --save model
    transfer tagged --model model
    transfer tagged
    project corpus.conllu translations --links links
    sentences source target
    sentences source target --lines --model model
    check corpus.txt
    filter corpus.txt
    filter corpus.txt --model model
    symmetrize links links
    convert links --format scored
    score links gold.txt --lines 1-60 --compare links
    phrases corpus.txt --links links
"""


@click.command()
@click.pass_context
def compile(context: click.Context) -> None:
    """Compile now what the commands would compile on first use.

    This takes a few minutes. It suits a container image, which may then be read-only.
    """
    from refiner.core.kernel_cache import could_not_cache
    from refiner.seeds.cooccurrence import compile_merging

    level, group = log.level, context.find_root().command
    with scratch_folder() as folder, chdir(folder), redirect_stdout(TextIOWrapper(BytesIO())):
        _write_inputs()
        for number, job in enumerate(jobs := list(_jobs()), 1):
            log.info(f"Compiling for job {number} of {len(jobs)}: {job.split()[0]}")
            log.setLevel(logging.ERROR)
            try:
                group.main(job.split(), standalone_mode=False)
            finally:
                log.setLevel(level)
            if could_not_cache():
                raise RefinerError(
                    "The kernels cannot be kept. Set NUMBA_CACHE_DIR to a writable folder."
                )
    compile_merging()
    log.info("All kernels are compiled.")


def _jobs() -> Iterator[str]:
    from refiner.features.builtin.encoder.preparation import cached_path

    yield from _JOBS.strip().splitlines()
    if find_spec("thot"):
        yield "align few --seed ibm5 --iterations 0"
    if cached_path().exists():
        yield "transfer tagged --config encoder"
        yield "align few --encoder small"
        yield "sentences source target --lines --encoder small"
    else:
        log.info("The small encoder is left out, since it has not been downloaded.")


def _write_inputs() -> None:
    from refiner.demo import DATA

    for name in ("corpus.txt", "corpus.conllu", "gold.txt"):
        shutil.copyfile(DATA / name, name)
    lines = Path("corpus.txt").read_text("utf-8").splitlines(keepends=True)
    sources, targets = zip(*(line.rstrip().split(" ||| ") for line in lines), strict=True)
    texts = {
        "source": "\n".join(sources),
        "target": "\n".join(targets[:50] + targets[60:]),
        "translations": "\n".join(targets),
        "few": "".join(lines[:20]),
        "many": "".join(lines * 12) + "a " * 400 + "||| " + "b " * 400,
        "large": "the car ||| la voiture\nthe house ||| la maison\n" * 5000,
        "tagged": "A <b>red <i>car</i></b>,<br/> too. ||| Une voiture rouge, aussi.\n" * 3,
        "words": "car\tvoiture\n",
        "fixes": '{"source": "a car", "target": "une voiture", "add": [[0, 0]]}',
    }
    for name, text in texts.items():
        Path(name).write_text(text, "utf-8")
