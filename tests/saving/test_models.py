"""Saved models and scorers."""

import json
import re
import runpy
import shutil

import numpy as np
import pytest
from conftest import ROOT

from refiner import Aligner, RefinerError
from refiner.saving.model_files import MODEL_VERSION

STORED = ROOT / "tests" / "stored" / "v1"


@pytest.fixture(scope="module", params=["default", "paper"])
def saved(request, demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "model"
    aligner = Aligner(request.param, settings={"iterations": 2})
    alignments = aligner.fit_align(demo.pairs, parses=demo.parses)
    aligner.save(folder)
    return folder, alignments


def test_a_model_repeats_its_run_for_a_pair_alone_or_among_others(saved, demo):
    folder, alignments = saved
    loaded = Aligner.load(folder)
    assert loaded.align(demo.pairs * 3, parses=demo.parses * 3) == alignments * 3
    for pair, parse, alignment in list(zip(demo.pairs, demo.parses, alignments, strict=True))[::4]:
        assert loaded.align_pair(*pair, parse=parse) == alignment


def test_unseen_words_get_a_line_whatever_their_company(saved):
    loaded = Aligner.load(saved[0])
    pairs = [
        ("the zyzzyva is red", "le zyzzyva est rouge"),
        ("qq", "ww zz"),
        ("", "x"),
        ("houses", "maisonnettes"),
    ]
    together = loaded.align(pairs)
    assert together == [loaded.align_pair(*pair) for pair in pairs]
    assert {(0, 0), (2, 2), (3, 3)} <= set(together[0].links) and together[2].links == []


def test_apply_reads_a_pipe_and_warns_of_missing_parses(cli, saved, demo):
    done = cli("apply", saved[0], "-", "--parses", demo.conllu, stdin=demo.corpus.read_bytes())
    assert done.stdout.splitlines() == list(map(str, saved[1]))
    assert "trained with parses" in cli("apply", saved[0], demo.corpus).stderr


def test_a_stream_reads_only_a_little_ahead(saved, demo, small_batches):
    taken = []
    endless = (taken.append(n) or demo.pairs[0] for n in range(10**9))
    next(Aligner.load(saved[0], threads=2).stream(endless))
    assert len(taken) < 400


def test_a_damaged_or_newer_model_says_which(cli, saved, demo, tmp_path):
    folder = shutil.copytree(saved[0], tmp_path / "model")
    manifest, arrays = folder / "manifest.json", folder / "arrays.bin"
    arrays.write_bytes(arrays.read_bytes()[:-100])
    assert "truncated" in cli("apply", folder, demo.corpus, "-o", "out", ok=False).stderr
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "version": 99}))
    assert "newer" in cli("apply", folder, demo.corpus, "-o", "out", ok=False).stderr
    manifest.write_text(manifest.read_text()[:500])
    assert "truncated" in cli("apply", folder, demo.corpus, "-o", "out", ok=False).stderr
    assert "not a saved model" in cli("apply", tmp_path, demo.corpus, ok=False).stderr
    assert not (tmp_path / "out").exists()


def test_only_the_search_may_change_after_training(saved, demo):
    strict = Aligner.load(saved[0], settings={"search.threshold": 0.99}).align(
        demo.pairs, parses=demo.parses
    )
    assert sum(len(a.links) for a in strict) < sum(len(a.links) for a in saved[1])
    with pytest.raises(RefinerError, match="lowercase differs"):
        Aligner.load(saved[0], settings={"lowercase": False})


def test_saving_replaces_only_a_model_and_only_when_it_succeeds(cli, demo, tmp_path):
    cli("align", demo.corpus, "--save", "model")
    before = {path.name: path.read_bytes() for path in (tmp_path / "model").iterdir()}
    cli("align", "missing.txt", "--save", "model", ok=False)
    assert {path.name: path.read_bytes() for path in (tmp_path / "model").iterdir()} == before
    cli("align", demo.corpus, "--save", "model", "--config", "paper")
    assert Aligner.load(tmp_path / "model").config["seed"]["name"] == "phi2"
    (tmp_path / "model" / "notes.txt").write_text("mine")
    assert "not a saved model" in cli("align", demo.corpus, "--save", "model", ok=False).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_apply_runs_a_plugin_only_when_it_is_named(cli, demo, tmp_path):
    code = (ROOT / "examples" / "custom_feature.py").read_text() + "\nopen('ran', 'w').close()\n"
    (tmp_path / "mine.py").write_text(code)
    links = cli("align", demo.corpus, "--plugin", "mine.py", "--save", "model").stdout
    (tmp_path / "ran").unlink()
    assert "no feature named 'sound'" in cli("apply", "model", demo.corpus, ok=False).stderr
    assert not (tmp_path / "ran").exists()
    assert cli("apply", "model", demo.corpus, "--plugin", "mine.py").stdout == links


def test_a_model_trained_beside_links_takes_them_again(cli, demo):
    cli("align", demo.corpus, "--config", "paper", "-o", "given")
    links = cli("refine", demo.corpus, "--links", "given", "--save", "model").stdout
    assert cli("apply", "model", demo.corpus, "--links", "given").stdout == links
    assert "goes on without them" in cli("apply", "model", demo.corpus).stderr
    links = cli(
        "refine", demo.corpus, "--links", "given", "--save", "model", "--config", "paper"
    ).stdout
    assert cli("apply", "model", demo.corpus).stdout == links


# The files in tests/stored/v1 were written by the first release. They must never be made again.


@pytest.mark.parametrize("name", ["default", "paper"])
def test_a_version_1_model_gives_the_links_that_it_always_gave(cli, name):
    done = cli("apply", STORED / name, STORED / "corpus.txt", "--parses", STORED / "corpus.conllu")
    assert done.stdout == (STORED / f"{name}.links").read_text()


def test_a_version_1_scorer_and_config_still_work(cli):
    options = (
        "--parses",
        STORED / "corpus.conllu",
        "--scorer",
        STORED / "scorer.json",
        "--config",
        STORED / "config.toml",
    )
    done = cli("align", STORED / "corpus.txt", *options)
    assert "warning" not in done.stderr
    found, expected = (
        {(n, link) for n, line in enumerate(text.splitlines()) for link in line.split()}
        for text in (done.stdout, (STORED / "default.links").read_text())
    )
    assert len(found & expected) > 0.8 * len(found | expected)


def damaged_copies(model, count):
    outcomes = runpy.run_path(str(ROOT / "benchmarks" / "damage.py"))["outcomes"]
    return outcomes(model, STORED / "corpus.txt", STORED / "corpus.conllu", range(count))


def test_a_damaged_model_never_gives_other_links(saved):
    found = damaged_copies(saved[0], 40)
    assert found["refused"] >= 35 and not found["other links"]


@pytest.mark.parametrize("name", ["default", "paper"])
def test_a_damaged_version_1_model_never_crashes(name):
    assert damaged_copies(STORED / name, 40)["refused"] >= 20


@pytest.mark.parametrize(
    ("field", "value"),
    [("starts", 1 << 40), ("targets", 7), ("of_word", -5), ("keys", 1), ("links", float("nan"))],
)
def test_version_1_indices_and_tables_without_a_vacant_slot_are_refused(field, value, tmp_path):
    folder = shutil.copytree(STORED / "paper", tmp_path / "model")
    found = re.search(rf'"{field}": (\{{[^}}]*\}})', (folder / "manifest.json").read_text())
    node = json.loads(found[1])
    np.memmap(folder / "arrays.bin", node["array"], "r+", node["offset"], node["shape"][0])[:] = (
        value
    )
    with pytest.raises(RefinerError, match="damaged"):
        Aligner.load(folder)


@pytest.mark.parametrize("shape", [[0], [-1]])
def test_version_1_arrays_must_fill_their_file(shape, tmp_path):
    manifest = shutil.copytree(STORED / "paper", tmp_path / "model") / "manifest.json"
    text = manifest.read_text()
    last = list(re.finditer(r'"shape": (\[[^]]*\])', text))[-1]
    manifest.write_text(text[: last.start(1)] + json.dumps(shape) + text[last.end(1) :])
    with pytest.raises(RefinerError, match=r"damaged.*(do not fill|shape)"):
        Aligner.load(manifest.parent)


def saved_as_version_1(seed, pairs, folder):
    aligner = Aligner("paper", settings={"iterations": 0, "seed": seed}).fit(pairs)
    aligner.save(folder)
    path = folder / "manifest.json"
    manifest = {k: v for k, v in json.loads(path.read_text()).items() if "checksum" not in k}
    path.write_text(json.dumps({**manifest, "version": 1}))
    return aligner, manifest["learned"]["fields"]["seed"]["fields"]


@pytest.mark.parametrize("seed", ["ibm1", "ibm2", "ibm4", "llr"])
def test_sound_models_of_every_seed_pass_the_checks_of_version_1(seed, demo, tmp_path):
    aligner, _ = saved_as_version_1(seed, demo.pairs[:40], tmp_path / "model")
    assert Aligner.load(tmp_path / "model").align(demo.pairs[:9]) == aligner.align(demo.pairs[:9])


def test_a_zeroed_row_in_a_table_of_thot_is_refused(demo, tmp_path):
    _, state = saved_as_version_1("ibm3", demo.pairs[:20], tmp_path / "model")
    offset = state["directions"][0]["dict"]["model.distnd"]["offset"]
    np.memmap(tmp_path / "model" / "arrays.bin", np.uint8, "r+", offset, 24)[:] = 0
    with pytest.raises(RefinerError, match=r"damaged.*distnd"):
        Aligner.load(tmp_path / "model")


def test_a_manifest_survives_windows_but_not_an_edit(saved, tmp_path):
    manifest = shutil.copytree(saved[0], tmp_path / "model") / "manifest.json"
    text = manifest.read_text()
    manifest.write_text(text, newline="\r\n")
    Aligner.load(manifest.parent)
    for edit in ((f'"version": {MODEL_VERSION}', '"version": 1'), ('"beam": 3', '"beam": 4')):
        manifest.write_text(text.replace(*edit))
        with pytest.raises(RefinerError, match="checksum"):
            Aligner.load(manifest.parent)


# Nor may those in tests/stored/v2 to v6 be made again. They go with the corpus in v1.


def test_a_version_6_model_keeps_its_revision_of_the_encoder(small_encoder):
    sixth = STORED.with_name("v6")
    aligner = Aligner.load(sixth / "encoder")
    found = aligner.align(STORED / "corpus.txt")
    assert list(map(str, found)) == (sixth / "encoder.links").read_text().splitlines()
    assert aligner.config["features"]["encoder"]["revision"] == 2


def test_a_version_3_scorer_keeps_its_preset_and_its_pruning():
    sixth = STORED.with_name("v6")
    seed = json.loads((sixth / "seed.json").read_text())
    aligner = Aligner(scorers=[sixth / "scorer.json"], settings={"seed": seed})
    found = aligner.fit_align(STORED / "corpus.txt")
    assert list(map(str, found)) == (sixth / "scorer.links").read_text().splitlines()


def test_a_version_5_model_keeps_its_network_from_before_its_corrections():
    fifth = STORED.with_name("v5")
    aligner = Aligner.load(fifth / "corrected")
    for name in ("corrected.links", "uncorrected.links"):
        found = aligner.align(STORED / "corpus.txt")
        assert list(map(str, found)) == (fifth / name).read_text().splitlines()
        aligner.update(replace_corrections=True)


def test_a_version_4_model_keeps_the_weight_of_its_given_links():
    fourth, lines = STORED.with_name("v4"), (STORED / "paper.links").read_text().splitlines()
    given = lines[:30] + [""] * 10
    found = Aligner.load(fourth / "refined").align(STORED / "corpus.txt", links=[given])
    assert list(map(str, found)) == (fourth / "refined.links").read_text().splitlines()


def test_a_version_3_model_keeps_its_corrections():
    third = STORED.with_name("v3")
    found = Aligner.load(third / "corrected").align(STORED / "corpus.txt")
    assert list(map(str, found)) == (third / "corrected.links").read_text().splitlines()
    assert (0, 2) in found[0].links and found[1].links == [(0, 0), (1, 1)]


def test_a_version_3_model_keeps_its_views_and_its_trust_in_the_seed():
    third = STORED.with_name("v3")
    found = Aligner.load(third / "large").align(STORED / "corpus.txt")
    assert list(map(str, found)) == (third / "large.links").read_text().splitlines()


def test_a_version_2_model_and_scorer_give_the_links_that_they_always_gave():
    second, inputs = STORED.with_name("v2"), {"parses": STORED / "corpus.conllu"}
    given = [STORED / "paper.links"]
    found = Aligner.load(second / "default").align(STORED / "corpus.txt", links=given, **inputs)
    assert list(map(str, found)) == (second / "default.links").read_text().splitlines()
    seed = json.loads((second / "default/manifest.json").read_text())["config"]["seed"]
    aligner = Aligner(scorers=[second / "scorer.json"], settings={"seed": seed})
    found = aligner.fit_align(STORED / "corpus.txt", **inputs)
    assert list(map(str, found)) == (second / "scorer.links").read_text().splitlines()
