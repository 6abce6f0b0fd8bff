"""A message holds its options as values, and each front end spells them."""

import ast
import pickle
import re
from pathlib import Path

import pytest

from refiner import Aligner, RefinerError
from refiner.errors import InputError
from refiner.flags import as_flag
from refiner.messages import option, setting, spelled

ROOT = Path(__file__).parent.parent
LIBRARY = [
    path
    for folder in ("refiner", "features", "search")
    for path in (ROOT / folder).rglob("*.py")
    if "cli" not in path.relative_to(ROOT).parts and path.name != "flags.py"
]


@pytest.mark.parametrize(
    ("named", "in_python", "on_the_command_line"),
    [
        (option("target_parser"), "`target_parser`", "--target-parser"),
        (option("gold", placeholder="FILE"), "`gold`", "--gold FILE"),
        (option("plugins"), "`plugins`", "--plugin"),
        (option("tokenize", True), "tokenize=True", "--tokenize"),
        (option("header", False), "CorpusFiles(header=False)", "--no-header"),
        (option("config", "encoder"), 'Aligner("encoder")', "--config encoder"),
        (setting("iterations", 0), 'settings={"iterations": 0}', "--iterations 0"),
        (setting("search.beam", 5), 'settings={"search.beam": 5}', "--set search.beam=5"),
    ],
)
def test_each_front_end_spells_an_option(named, in_python, on_the_command_line):
    error = InputError.at("a.txt", 3, "it says --gold", "Add " + named)
    error = pickle.loads(pickle.dumps(error))  # As from a worker.
    assert str(error) == f"a.txt, line 3: it says --gold. Add {in_python}."
    assert spelled(error.message, as_flag).endswith(f"says --gold. Add {on_the_command_line}.")


def test_the_text_of_a_user_is_never_reworded():
    with pytest.raises(RefinerError, match="use the --gold flag"):
        Aligner().fit(["use the --gold flag"])


@pytest.fixture(scope="module")
def nodes():
    return [(path, node) for path in LIBRARY for node in ast.walk(ast.parse(path.read_bytes()))]


def test_no_message_below_the_command_line_spells_a_flag(nodes):
    docstrings = {node.value for _, node in nodes if isinstance(node, ast.Expr)}
    flags = [
        (path.name, node.lineno, found[0])
        for path, node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
        if (found := re.search(r"(?<![\w!-])--[a-z]{2,}", node.value))
    ]
    assert flags == []


def test_every_option_in_a_message_is_a_flag_and_stands_in_no_f_string(nodes):
    from refiner.cli.main import COMMANDS, refiner

    commands = [refiner.get_command(None, name) for name in COMMANDS]
    known = {flag for c in commands for p in c.params for flag in (*p.opts, *p.secondary_opts)}
    count = 0
    for path, node in nodes:
        if isinstance(node, ast.FormattedValue):
            assert not re.search(r"\b(option|setting)\(", ast.unparse(node)), (path, node.lineno)
        is_named = isinstance(node, ast.Call) and ast.unparse(node.func) == "option"
        if is_named and isinstance(node.args[0], ast.Constant):
            count += 1
            assert spelled(option(node.args[0].value), as_flag) in known, (path, node.lineno)
    assert count > 50
