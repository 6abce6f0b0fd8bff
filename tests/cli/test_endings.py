"""How a command ends when its files, its pipe or its user get in the way."""

import gzip
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import click
import pytest

from refiner.cli import options
from refiner.cli.symmetrize import symmetrize
from refiner.decoding.symmetrize import METHODS
from refiner.formats.corpus.pairs import CORPUS_FORMATS
from refiner.formats.links import LINK_FORMATS


def start(folder, *arguments, **settings):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-m", "refiner", *arguments]
    return subprocess.Popen(command, cwd=folder, **{**pipes, **settings})


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no such file"), ("empty", "empty"), (".", "a folder")]
)
def test_an_unusable_input_is_one_line_and_leaves_nothing(cli, tmp_path, name, cause):
    (tmp_path / "empty").touch()
    error = cli("convert", name, "-o", "out", ok=False).stderr
    assert error.startswith(f"error: {name}: ") and cause in error and error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["empty"]


def test_a_compressed_latin1_pipe_under_the_c_locale(cli, tmp_path):
    (tmp_path / "links").write_text("0-0\n")
    done = cli(
        *("phrases", "-", "--links", "links"),
        stdin=gzip.compress("summer ||| été\r\n".encode("latin-1")),
        env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    assert done.stdout == "summer ||| été ||| 0-0\n"
    assert done.stderr.startswith("warning: standard input is not UTF-8")


def test_quiet_hides_notices_but_not_warnings(cli):
    rows = b"1001 1 1\n1001 2 0\n"
    assert "pairs in order" in cli("convert", "-", stdin=rows).stderr
    for command in (["--quiet", "convert", "-"], ["convert", "-", "-q"]):
        (line,) = cli(*command, stdin=rows).stderr.splitlines()
        assert "NULL" in line


def test_a_closed_pipe_ends_silently(tmp_path):
    (tmp_path / "links").write_text("0-0 1-1\n" * 100_000)
    with start(tmp_path, "convert", "links") as process:
        assert process.stdout.readline() == b"0-0 1-1\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_leaves_no_output(tmp_path, number):
    os.mkfifo(tmp_path / "links")

    def listen():  # A shell's background job inherits an ignored SIGINT.
        signal.signal(number, signal.SIG_DFL)

    with (
        start(tmp_path, "convert", "links", "-o", "out", preexec_fn=listen) as process,
        (tmp_path / "links").open("wb"),  # Returns once the command has begun to read.
    ):
        assert len(list(tmp_path.iterdir())) == 2
        process.send_signal(number)
        assert process.wait() == 128 + number
        assert process.stderr.read().strip() == b"Stopped."
    assert [path.name for path in tmp_path.iterdir()] == ["links"]


STUCK_COMMAND = """
import os, signal, threading
import refiner.formats.links.writing
from refiner.cli import main

def write_links(*arguments):
    try:
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait()
    finally:
        threading.Event().wait()

refiner.formats.links.writing.write_links = write_links
main()
"""


def test_a_stopped_run_that_cannot_unwind_still_ends_cleanly(tmp_path):
    command = [sys.executable, "-c", STUCK_COMMAND, "convert", "-", "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, input=b"0-0\n", capture_output=True)
    assert done.returncode == 128 + signal.SIGTERM and not list(tmp_path.iterdir())


def test_closed_standard_streams_give_no_traceback(tmp_path):
    process = start(tmp_path, "convert", "-", preexec_fn=lambda: os.closerange(0, 2))
    assert process.communicate()[1].startswith(b"error: standard input: the file is empty")


def test_a_disk_that_fills_up_keeps_the_old_file(tmp_path):
    (tmp_path / "links").write_text("0-0 1-1\n" * 100_000)
    (tmp_path / "out").write_text("old")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = start(tmp_path, "convert", "links", "-o", "out", preexec_fn=limit)
    assert process.communicate()[1].startswith(b"error: out: cannot write")
    assert process.returncode == 1
    assert (tmp_path / "out").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_is_one_line(tmp_path):
    with Path("/dev/full").open("wb") as full:
        process = start(tmp_path, "convert", "-", stdout=full)
        (line,) = process.communicate(b"0-0\n")[1].splitlines()
    assert b"standard output: cannot write (No space left" in line and process.returncode == 1


def test_an_output_that_is_an_input_is_refused(cli, tmp_path):
    (tmp_path / "links").write_text("1-1 0-0\n")
    assert "also an input" in cli("convert", "links", "-o", "./links", ok=False).stderr
    assert (tmp_path / "links").read_text() == "1-1 0-0\n"


def test_a_mistyped_command_gets_a_suggestion(cli):
    assert "Did you mean 'symmetrize'?" in cli("symmetrise", ok=False).stderr


def test_help_loads_no_heavy_library(cli):
    for command in ("score", "symmetrize", "convert", "lexicon"):
        assert "numpy" not in cli(command, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr


def test_the_choices_in_the_help_are_the_library_s():
    choices = {param.name: getattr(param.type, "choices", ()) for param in symmetrize.params}
    assert choices["method"] == METHODS
    assert choices["links_format"] == LINK_FORMATS
    assert choices["corpus_format"] == CORPUS_FORMATS


def test_line_ranges_count_from_one_and_include_the_end():
    assert options.line_range("448-484") == range(447, 484)
    for text in ("0-3", "5-4", "a"):
        with pytest.raises(click.BadParameter):
            options.line_range(text)
