"""What long runs meet: full disks, damaged caches, each other, and extreme text."""

import logging
import resource
import tempfile
from contextlib import contextmanager
from importlib import import_module

import pytest
from support import batch_of, trained

from refiner import Aligner, RefinerError
from refiner.corpus.diagonal_parts import diagonal_parts
from refiner.execution.checkpoints import Checkpoints
from refiner.export import sorting


@contextmanager
def files_limited_to(size):
    """Writing past this size fails, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_stops_ibm_4_with_the_path(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    settings = {"iterations": 0, "seed": {"name": "ibm4", "rounds": 1}}
    aligner = Aligner(settings=settings).fit(demo.pairs[:30])
    monkeypatch.setattr("refiner.seeds.ibm.thot._last_opened", [])
    for work in (aligner.align, Aligner(settings=settings).fit):
        with pytest.raises(RefinerError, match=f"{tmp_path}.*TMPDIR"), files_limited_to(2000):
            work(demo.pairs[:30])
    assert list(tmp_path.iterdir()) == []


def test_a_full_disk_stops_a_sort_with_the_path(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sorting, "_KILOBYTES_IN_MEMORY", 1)
    with pytest.raises(RefinerError, match=f"{tmp_path}.*TMPDIR"), files_limited_to(20_000):
        list(sorting.sorted_lines(f"{number}\n" for number in range(100_000)))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("damage", [lambda code: code[:-99], lambda code: code[:900] + code[899:]])
def test_a_damaged_kernel_is_compiled_again_and_only_then_announced(
    damage, tmp_path, monkeypatch, caplog
):
    from refiner.core import jit, kernel_cache

    (tmp_path / f"{tmp_path.name}.py").write_text("def plus(number):\n    return number + 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    plus = import_module(tmp_path.name).plus
    caplog.set_level(logging.INFO, "refiner")

    def notices_of_a_run():
        caplog.clear()
        kernel_cache._announce_compiling.cache_clear()
        assert (jit.kernel(plus)(1), jit.kernel(plus)(0.5)) == (2, 1.5)
        return [message.split()[0] for message in caplog.messages]

    assert [notices_of_a_run(), notices_of_a_run()] == [["Compiling"], []]
    for path in tmp_path.glob("cache/*/*"):
        path.write_bytes(damage(path.read_bytes()))
    assert [notices_of_a_run(), notices_of_a_run()] == [["Compiling"], []]


@pytest.mark.parametrize("spills", [False, True])
def test_a_full_work_folder_is_an_error_with_the_path(demo, tmp_path, monkeypatch, spills):
    expected = Aligner("paper").fit_align(demo.pairs)
    if spills:
        monkeypatch.setattr("refiner.execution.limits._STORE", 0)
    aligner = Aligner("paper", workdir=tmp_path)
    with pytest.raises(RefinerError, match=f"^{tmp_path}/.*`workdir`"), files_limited_to(5000):
        aligner.fit(demo.pairs)
    assert aligner.fit_align(demo.pairs) == expected


def test_two_runs_in_one_work_folder_both_finish(demo, tmp_path, monkeypatch, caplog):
    results, finish = [], Checkpoints.finish

    def run():
        results.append(Aligner("paper", workdir=tmp_path).fit_align(demo.pairs))

    def start_another(self, number, structures):
        finish(self, number, structures)
        if number == 2:
            run()
            assert self.has(1)

    monkeypatch.setattr(Checkpoints, "finish", start_another)
    run()
    assert len(results) == 2 and results[0] == results[1]
    assert caplog.text.count("Another run") == 1 and list(tmp_path.iterdir()) == []


def test_links_outlive_a_model_that_cannot_be_saved(command, demo, tmp_path):
    line = "align corpus --config paper"
    expected = command(line, corpus=demo.corpus.read_text("utf-8"))
    message = "^model: cannot write .* The links were written to links"
    with pytest.raises(RefinerError, match=message), files_limited_to(len(expected) + 100):
        command(f"{line} -o links --save model")
    assert (tmp_path / "links").read_text() == expected
    assert {path.name for path in tmp_path.iterdir()} == {"corpus", "links"}


def test_only_very_long_pairs_are_cut_and_no_piece_is_empty():
    lengths = [(400, 400), (0, 0), (1999, 1999), (2000, 81), (3, 2)]
    batch = batch_of([(["a"] * source, ["x"] * target) for source, target in lengths])
    pieces = diagonal_parts(batch)
    assert pieces.source.lengths.tolist() == [400, 0, 199, *[200] * 9, 666, 667, 667, 3]
    assert pieces.target.lengths.tolist() == [400, 0, 199, *[200] * 9, 27, 27, 27, 2]
    assert (pieces.source.ids == batch.source.ids).all()


def test_words_that_never_recur_take_room_in_proportion_to_the_text(monkeypatch, caplog):
    monkeypatch.setattr("refiner.seeds.cooccurrence._CELLS_ALWAYS_COUNTED", 1000)
    pairs = [[[f"{side}{n}.{i}" for i in range(60)] for side in "st"] for n in range(60)]
    with trained("paper", {"iterations": 0}, pairs) as (model, _):
        assert 3600 <= len(model.learned.seed.pairs.entries()[0]) <= 4 * 3600
    assert "occur only once" in caplog.text
