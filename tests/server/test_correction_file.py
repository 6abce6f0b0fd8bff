"""The editor's file has one owner, keeps the user's lines and keys, and forgets what is undone."""

import json

import pytest
from support import served

from refiner import RefinerError
from refiner.formats.corrections import read_corrections

pytest.importorskip("fastapi")
from refiner.server.correction_file import ConflictError, CorrectionFile, owned

PAIR = ["a", "b"], ["x", "y"]
WRITTEN = """\
{"note": "ask again", "source": "a b", "target": "x y", "add": [[0,0]], "by": {"tool": 2}}
{"source":"c","target":"z","remove":[[0,0]]}
{"source": "a b", "target": "x y", "remove": [[1, 0]]}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "fixes").write_text(WRITTEN)
    return tmp_path / "fixes"


def test_an_edit_keeps_the_users_keys_and_taking_it_back_restores_every_byte(path):
    file = CorrectionFile(str(path))
    first = file.current().of_pair(*PAIR)
    edited = file.put(first._replace(add=[(1, 1)], remove=[]), first)
    lines = path.read_text().splitlines()
    notes = {"note": "ask again", "by": {"tool": 2}}
    assert json.loads(lines[0]) == {"source": PAIR[0], "target": PAIR[1], "add": [[1, 1]], **notes}
    assert lines[1:] == WRITTEN.splitlines()[1:2]

    emptied = file.put(edited._replace(add=[]), edited)
    assert notes.items() <= json.loads(path.read_text().splitlines()[0]).items()
    assert [one.source for one in read_corrections(path)] == [["c"]]
    file.put(first, emptied)
    assert path.read_text() == WRITTEN


def test_an_edit_of_a_state_that_is_gone_is_refused_but_may_be_sent_twice(path):
    file = CorrectionFile(str(path))
    first = file.current().of_pair(*PAIR)
    for _ in range(2):
        checked = file.put(first._replace(checked=True), first)
    with pytest.raises(ConflictError) as conflict:
        file.put(first._replace(add=[]), first)
    assert conflict.value.present == checked
    path.write_text(WRITTEN.splitlines()[1])
    with pytest.raises(ConflictError):
        file.put(first, checked)


def test_a_file_that_was_moved_away_comes_back_whole(path):
    file = CorrectionFile(str(path))
    path.rename(path.with_name("backup"))
    new = file.current().of_pair(["d"], ["w"])
    file.put(new._replace(checked=True), new)
    assert path.read_text().startswith(WRITTEN)


def test_a_pair_that_was_checked_in_other_tokens_can_be_unchecked(path):
    path.write_text(line := '{"source": "ab", "target": "xy", "add": [[0, 0]], "checked": true}\n')
    file = CorrectionFile(str(path))
    first = file.current().of_pair(*PAIR)
    unchecked = file.put(first._replace(checked=False), first)
    assert first.checked and not unchecked.checked
    file.put(first, unchecked)
    assert path.read_text() == line


def test_a_second_server_does_not_start_until_the_first_is_gone(demo, cli, tmp_path):
    (tmp_path / "link").symlink_to("fixes")
    with served(demo.corpus, "--corrections", "fixes", cwd=tmp_path) as first:
        for name in ("fixes", "link"):
            refused = cli("serve", demo.corpus, "--corrections", name, "--port", 0, ok=False)
            assert f"{name}: another server is editing this file" in refused.stderr
        first.kill()
        with served(demo.corpus, "--corrections", "fixes", cwd=tmp_path) as second:
            assert second.ask("/v1/health")[0] == 200


def test_a_missing_folder_is_not_made(tmp_path):
    with pytest.raises(RefinerError, match="folder does not exist"), owned(f"{tmp_path}/no/fixes"):
        pass
    assert not list(tmp_path.iterdir())
