"""Large corpora in small: training on a sample, the memory budget, and a container's limits."""

import logging
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from support import demo_score, trained

from refiner import Aligner, RefinerError
from refiner.corpus.pair_sums import PairSums
from refiner.execution import limits
from refiner.execution.limits import Budget, default_threads
from refiner.pipeline.resources import Resources
from refiner.records import Pair, TextPair
from refiner.scorers.network.link_network import shipped

GIGABYTE = 1 << 30
SAMPLED = {"seed.sample_pairs": 150}


@pytest.fixture
def container(tmp_path, monkeypatch):
    def make(groups, files):
        (tmp_path / "own").write_text(groups)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(12), raising=False)
    limits._group_limits.cache_clear()
    yield make
    limits._group_limits.cache_clear()


@pytest.fixture
def tight(monkeypatch):
    """Leave so little of the smallest budget to the tables that the demo corpus outgrows it."""
    monkeypatch.setattr(limits, "_PROGRAM", GIGABYTE)
    monkeypatch.setattr(limits, "_LEAST_FOR_TABLES", 200_000)


@pytest.mark.parametrize(
    ("groups", "files", "threads", "size"),
    [
        ("0::/\n", {"cpu.max": "250000 100000", "memory.max": 2 * GIGABYTE}, 3, 2 * GIGABYTE),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 12, Budget().size),
        (
            "0::/jobs/mine\n",
            {"jobs/mine/memory.max": "max", "jobs/memory.max": GIGABYTE, "jobs/cpu.max": "5 100"},
            1,
            GIGABYTE,
        ),
        (
            "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
            {
                "memory/memory.limit_in_bytes": GIGABYTE,
                "cpu,cpuacct/cpu.cfs_quota_us": 400000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            4,
            GIGABYTE,
        ),
        (
            "4:memory:/\n1:cpu:/\n",
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
            },
            12,
            Budget().size,
        ),
        ("nonsense", {}, 12, Budget().size),
    ],
)
def test_defaults_follow_the_containers_limits(container, groups, files, threads, size):
    container(groups, files)
    assert (default_threads(), Budget.of(None).size) == (threads, size)


@pytest.mark.parametrize("memory", ["2G", "2g", "2 GB", "2GiB", "2048M", "2.0G", 2 * GIGABYTE])
def test_a_budget_is_read_as_people_write_it(memory):
    assert str(Budget.of(memory)) == "2G"


@pytest.mark.parametrize(
    ("memory", "remedy"), [("lots", "as 2G"), ("-1G", "as 2G"), ("2", "400M or more")]
)
def test_a_bad_budget_is_refused(cli, demo, memory, remedy):
    assert remedy in cli("align", demo.corpus, f"--memory={memory}", ok=False).stderr
    with pytest.raises(RefinerError, match=remedy):
        Aligner(memory=memory)


def test_a_budget_caps_the_threads_and_says_so(caplog):
    caplog.set_level(logging.INFO)
    assert Resources(threads=16, memory="1G").thread_count == 2
    assert "within 1G of memory, 2 thread(s)" in caplog.text


def test_an_ample_budget_changes_nothing(demo, caplog):
    assert Aligner(memory="400M").fit_align(demo.pairs) == Aligner().fit_align(demo.pairs)
    assert "memory" not in caplog.text


@pytest.mark.parametrize("config", ["default", "paper"])
def test_a_tight_budget_prunes_says_so_and_repeats(demo, small_batches, tight, caplog, config):
    one, two = (Aligner(config, memory="1G", threads=n).fit_align(demo.pairs) for n in (1, 2))
    assert "within 1G of memory, the seed starts from the 2,857 closest" in caplog.text
    assert "within 1G of memory, links are counted for the 500 commonest" in caplog.text
    assert one == two != (free := Aligner(config).fit_align(demo.pairs))
    assert demo_score(one).aer < demo_score(free).aer + 10


def test_a_run_that_passes_its_budget_says_so(cli, demo, tmp_path):
    (tmp_path / "greedy.py").write_text(
        "import numpy as np\nfrom refiner.features import feature\n\n"
        "@feature('greedy')\ndef greedy(batch, candidates):\n"
        "    return np.ones(1 << 26)[: len(candidates)]\n"
    )
    run = cli("align", demo.corpus, "--plugin", "greedy.py", "--memory", "400M", env={})
    assert "over the budget of 400M" in run.stderr
    assert "over the budget" not in cli("align", demo.corpus, "--memory", "1G", env={}).stderr


def test_sums_by_word_pair_equal_a_counter_and_keep_the_largest():
    rng, sums, expected = np.random.default_rng(0), PairSums.empty(1), Counter()
    for _ in range(5):
        source, target = rng.integers(0, 20, (2, 300), np.int32)
        weights = rng.integers(1, 10**9, 300)
        sums.add((source, target), weights)
        for *pair, weight in zip(source.tolist(), target.tolist(), weights.tolist(), strict=True):
            expected[tuple(pair)] += weight
    assert [sums.prune(400), sums.prune(50)] == [False, True]
    found = {
        (source, target): total
        for words, totals in sums.drain()
        for source, target, (total,) in zip(*words, totals, strict=True)
    }
    assert found == dict(expected.most_common(50))


@pytest.mark.parametrize(
    "settings",
    [{}, {"seed.agreement": False}, {"seed.views": ["lemma"]}, {"seed.views": ["prefix4"]}],
)
def test_first_rounds_on_a_sample_cost_little(demo, small_batches, caplog, settings):
    caplog.set_level(logging.INFO)
    whole, *sampled = (
        Aligner(settings=settings | more, threads=threads).fit_align(demo.pairs, parses=demo.parses)
        for more, threads in (({}, 1), (SAMPLED, 1), (SAMPLED, 3))
    )
    assert caplog.text.count("The first rounds train on") == 2
    assert sampled[0] == sampled[1] != whole
    assert demo_score(sampled[0]).aer < demo_score(whole).aer + 1.5


def test_a_growing_sample_ends_with_all_the_text(demo, monkeypatch):
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", 5)
    settings = {"seed.sample_pairs": 30, "seed.growth": 2, "iterations": 0}
    with trained("default", settings, demo.pairs) as (model, corpus):
        seed = model.pipeline.seed.instance
        sizes = [part.cells for part in seed._later_parts(corpus, seed._sample(corpus))]
    assert len(sizes) > 2 and sizes[-1] == corpus.cells
    assert all(1.3 < after / before < 3 for before, after in pairwise(sizes))


def test_after_a_large_corpus_fewer_cells_give_nearly_the_same_links(demo, monkeypatch, tmp_path):
    def cells_of(aligner):
        model = aligner._fitted
        batch = model.batcher.batch([(TextPair.of(Pair(*pair)), None) for pair in demo.pairs], 0)
        evidence = model.before(1, model.evidence(batch))
        scored, seed = model.scored(1, evidence), evidence.previous
        ends = (scored.source, scored.target), (seed.source, seed.target)
        cells, seeded = (set(zip(*map(np.ndarray.tolist, own), strict=True)) for own in ends)
        sure = [set(own[seed.probability > 0.85].tolist()) for own in ends[1]]
        named = seeded | set(zip(*evidence.hints["spelling"][:2], strict=True))
        return cells, {(i, j) for i, j in cells - named if i in sure[0] and j in sure[1]}

    whole = Aligner().fit(demo.pairs)
    monkeypatch.setattr("refiner.scorers.network.scorer._LARGE_CORPUS", 100)
    Aligner().fit(demo.pairs).save(tmp_path / "model")
    monkeypatch.undo()
    pruned = Aligner.load(tmp_path / "model")
    (cells, settled), (kept, _) = cells_of(whole), cells_of(pruned)
    assert kept <= cells - settled and len(settled) > len(cells) / 4
    network = pruned._fitted.learned.rounds[0].network
    assert network.pruning and network.pruning == shipped("large_corpus").pruning
    parts = (own.explain(*demo.pairs[0]).candidates[0].parts for own in (whole, pruned))
    assert [any(name.startswith("context") for name in own) for own in parts] == [True, False]
    before, after = (demo_score(own.align(demo.pairs)).aer for own in (whole, pruned))
    assert after < before + 0.5
    scorers = [tmp_path / "small.json", tmp_path / "large.json"]
    for aligner, path in zip((whole, pruned), scorers, strict=True):
        aligner.save_scorer(path)
    with pytest.raises(RefinerError, match="networks corpus and large_corpus"):
        Aligner(scorers=scorers).fit(demo.pairs)


def test_words_outside_the_sample_are_learned(demo, small_batches):
    pairs = [([*source, "qqq"], [*target, "zzz"]) for source, target in demo.pairs[:20]]
    with trained("default", SAMPLED, pairs + demo.pairs[20:]) as (model, corpus):
        assert 0 not in corpus.sample_batches(150)
    table, learned = model.learned.seed.tables[0], model.learned
    (slot,) = table.pairs.find(learned.source.encode(["qqq"]), learned.target.encode(["zzz"]))
    assert table.ratios[slot].min() > 10


def test_a_sampled_run_resumes(demo, small_batches, tight, monkeypatch, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr("refiner.execution.checkpoints.Checkpoints.remove", lambda self: None)
    aligner = Aligner(settings=SAMPLED, memory="1G", workdir=tmp_path)
    assert aligner.fit_align(demo.pairs) == aligner.fit_align(demo.pairs)
    assert "Resuming" in caplog.text
