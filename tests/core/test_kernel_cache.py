"""A cached kernel is used only while it is the one that its source would give."""

import sys
from importlib import import_module

import pytest

from refiner.core import jit, kernel_cache

CALLEE = """
from refiner.core.jit import inlined

@inlined
def step(number):
    return number + {}
"""
CALLER = """
from cached_callee import step
from refiner.core.jit import kernel

@kernel
def twice(number):
    return step(step(number))
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))


def test_an_edit_to_a_callee_in_another_file_is_noticed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "cached_caller.py").write_text(CALLER)

    def run(step):
        (tmp_path / "cached_callee.py").write_text(CALLEE.format(step))
        kernel_cache._source_stamp.cache_clear()
        twice = import_module("cached_caller").twice
        found = twice(0), bool(twice.stats.cache_hits)
        del sys.modules["cached_caller"], sys.modules["cached_callee"]
        return found

    assert [run(1), run(1), run(10)] == [(2, False), (2, True), (20, False)]


def test_kernels_of_one_name_are_kept_apart():
    def adding(step):
        return jit.kernel(lambda number: number + step)

    plus_three = jit.kernel(lambda number: number + 3)
    plus_four = jit.kernel(lambda number: number + 4)
    assert [adding(1)(0), adding(2)(0), plus_three(0), plus_four(0)] == [1, 2, 3, 4]
