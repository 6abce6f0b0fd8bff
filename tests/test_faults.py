"""What long runs meet: full disks, damaged caches, and each other."""

import logging
import resource
import tempfile
from contextlib import contextmanager
from importlib import import_module

import pytest

from refiner import Aligner, RefinerError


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


@pytest.mark.parametrize("damage", [lambda code: code[:-99], lambda code: code[:900] + code[899:]])
def test_a_damaged_kernel_is_compiled_again_and_only_then_announced(
    damage, tmp_path, monkeypatch, caplog
):
    from refiner.core import jit

    (tmp_path / f"{tmp_path.name}.py").write_text("def plus(number):\n    return number + 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    plus = import_module(tmp_path.name).plus
    caplog.set_level(logging.INFO, "refiner")

    def notices_of_a_run():
        caplog.clear()
        jit._announce_compiling.cache_clear()
        assert (jit.kernel(plus)(1), jit.kernel(plus)(0.5)) == (2, 1.5)
        return [message.split()[0] for message in caplog.messages]

    assert [notices_of_a_run(), notices_of_a_run()] == [["Compiling"], []]
    for path in tmp_path.glob("cache/*/*"):
        path.write_bytes(damage(path.read_bytes()))
    assert [notices_of_a_run(), notices_of_a_run()] == [["Compiling"], []]
