"""A model that is saved over another, by a process that is killed at any step."""

import shutil
from pathlib import Path

from refiner import Aligner


def test_the_old_model_or_the_new_is_there_after_every_step(demo, tmp_path, monkeypatch):
    old, new = (Aligner().fit(demo.pairs[:count]) for count in (40, 80))
    outcomes = [aligner.align(demo.pairs[:80]) for aligner in (old, new)]
    old.save(model := tmp_path / "model")
    snapshots = []

    def watched(step):
        def call(*arguments):
            result = step(*arguments)
            snapshots.append(shutil.copytree(model, tmp_path / f"after {len(snapshots)}"))
            return result

        return call

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        new.save(model)
    found = [outcomes.index(Aligner.load(path).align(demo.pairs[:80])) for path in snapshots]
    assert found == [0, 1, 1]
    for path in snapshots:
        old.save(path)
        assert sorted(file.name for file in path.iterdir()) == ["arrays.bin", "manifest.json"]
        assert Aligner.load(path).align(demo.pairs[:80]) == outcomes[0]
