from importlib.resources import files

from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.links import CorpusShape, LinkFiles, read_links
from refiner.parsing import attach_parses

DEMO = files("refiner.demo") / "data"


def test_the_parses_and_the_gold_fit_the_corpus(caplog):
    pairs = list(read_pairs(CorpusFiles(DEMO / "corpus.txt")))
    assert len(list(attach_parses(pairs, DEMO / "corpus.conllu", "the demo"))) == len(pairs)
    gold = read_links(LinkFiles((str(DEMO / "gold.txt"),)), CorpusShape.of(pairs[:60], "the demo"))
    assert gold.sure.any() and not gold.sure.all()
    assert not caplog.records
