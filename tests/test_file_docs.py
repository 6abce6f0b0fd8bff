"""The examples on the pages about files print what the pages say."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parent.parent / "docs"
REFINER = f'refiner() {{ {shlex.quote(sys.executable)} -m refiner "$@"; }}; '


def without_version(text):
    return re.sub(r"version:[^|]+", "version:", text)


@pytest.mark.parametrize("page", ["formats.md", "scoring.md", "exports.md"])
def test_the_examples_run_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(console|python)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)
    assert blocks
    for language, block in blocks:
        if language == "python":
            exec(block, {})
            continue
        for example in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, _, shown = example.partition("\n")
            done = subprocess.run(REFINER + command, shell=True, capture_output=True, check=True)
            assert without_version(done.stdout.decode()) == without_version(shown), command
