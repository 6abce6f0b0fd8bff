import gzip
import random
import subprocess
import sys
import unicodedata

import networkx
import pytest

from refiner.errors import InputError
from refiner.parsing import attach_parses, check_parse, read_parses, tree_of
from refiner.parsing.conllu import as_universal, format_sentence
from refiner.parsing.trees import has_cycle
from refiner.records import Pair, Parse


def row(number, word, head, lemma="_"):
    return f"{number}\t{word}\t{lemma}\tNOUN\tNN\t_\t{head}\tdep\t_\t_\n"


def sentence(text, heads=None):
    words = text.split()
    heads = heads or range(len(words))
    return "".join(map(row, range(1, len(words) + 1), words, heads)) + "\n"


def parse_with(heads):
    return Parse(heads, ["dep"] * len(heads), ["X"] * len(heads), ["w"] * len(heads))


def pairs_of(*sources):
    return [Pair(source.split(), ["x"]) for source in sources]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "trees.conllu"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save


def test_comments_ranges_and_empty_nodes_are_skipped(saved):
    text = "# newdoc\n\n# text = du pain\n" + row("1-2", "du", "_") + row(1, "de", 3)
    text += row(2, "le", 3) + row("2.1", "est", "_") + row(3, "pains", 0, lemma="pain")
    assert list(read_parses(saved(text))) == [
        (["de", "le", "pains"], Parse([2, 2, -1], ["dep"] * 3, ["NOUN"] * 3, ["de", "le", "pain"]))
    ]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.rstrip(),
        lambda text: text.replace("\n\n", "\n \n\n"),
        lambda text: text.replace("_\n", "_\t\n"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saved, resave):
    text = sentence("un café # chaud") + sentence("déjà vu")
    clean = list(read_parses(saved(text)))
    assert len(clean) == 2
    assert list(read_parses(saved(resave(text)))) == clean


def test_written_parses_read_back(saved):
    rng = random.Random(1)
    vocabulary = ["a", "#", "_", "1-2", "New York", "10\u00a0000", "猫", "x\u2028y", "x\x85y"]
    expected = []
    for length in [*(rng.randint(1, 12) for _ in range(300)), 1100]:
        words = rng.choices(vocabulary, k=length)
        heads = [rng.randint(-1, position - 1) for position in range(length)]
        expected.append((words, parse_with(heads)))
    text = "".join(format_sentence(n, *entry) for n, entry in enumerate(expected, 1))
    assert list(read_parses(saved(text))) == expected


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (sentence("a b c", [0, 3, 2]), r"line 4 \(sentence 2\).*cycle through words 2 -> 3 -> 2"),
        (sentence("a", [1]), r"line 4 \(sentence 2\).*cycle through words 1 -> 1"),
        (sentence("a b", [0, 3]), "line 5.*sentence 2.*head '3'.*0 to 2"),
        (sentence("a b", [0, -1]), "line 5.*head '-1'"),
        (sentence("a b", ["_", "_"]), "line 4.*head '_'"),
        (sentence("a b").replace("\t", " "), "line 4.*instead of 10"),
        (row(1, "a", 0) + row(1, "b", 0), "line 5.*blank line"),
    ],
)
def test_faults_name_the_place(saved, second, message):
    with pytest.raises(InputError, match=f"trees.conllu, {message}"):
        list(read_parses(saved(sentence("all well") + second)))


@pytest.mark.parametrize("chunk", [50, 333, 1 << 18])
def test_any_blank_lines_divide_sentences_and_are_counted(saved, monkeypatch, chunk):
    monkeypatch.setattr("refiner.formats.text.streams.CHUNK_BYTES", chunk)
    rng = random.Random(0)
    gaps = ["".join(rng.choices(["\n", " \n", "\t \n"], k=rng.randint(1, 4))) for _ in range(60)]
    text = "".join(gap + sentence(f"word {number}")[:-1] for number, gap in enumerate(gaps))
    assert [words for words, _ in read_parses(saved(text))] == [["word", str(n)] for n in range(60)]
    last_line = text.count("\n") + 1
    with pytest.raises(InputError, match=f"line {last_line}:.*sentence 60 "):
        list(read_parses(saved(text + row(9, "stray", 1))))


def test_a_file_without_blank_lines_is_not_read_whole(saved, monkeypatch):
    monkeypatch.setattr("refiner.formats.conll.MOST_LINES_IN_SENTENCE", 10)
    with pytest.raises(InputError, match="line 13: a sentence runs past 10 lines"):
        list(read_parses(saved(sentence("fine") + "text\n" * 50)))


def test_the_screen_for_cycles_agrees_with_networkx():
    rng = random.Random(2)
    lengths = [rng.randint(0, 9) for _ in range(1000)]
    parses = [parse_with([rng.randrange(-1, n) for _ in range(n)]) for n in lengths]
    parses += [parse_with(list(range(-1, n - 1))) for n in (63, 64, 65)]
    cyclic = [n for n, p in enumerate(parses) if not networkx.is_directed_acyclic_graph(tree_of(p))]
    assert 0 < len(cyclic) < 900
    assert [n for n, parse in enumerate(parses) if has_cycle(parse.heads)] == cyclic
    for number, parse in enumerate(parses):
        if number in cyclic:
            with pytest.raises(InputError, match=r"^here: .*cycle"):
                check_parse(parse, len(parse.heads), "here")
        else:
            check_parse(parse, len(parse.heads), "here")


@pytest.mark.parametrize(
    ("parse", "message"),
    [
        (parse_with([-1]), "1 heads for 2 words"),
        (parse_with([-1, 0])._replace(tags=["X"]), "1 tags for 2 words"),
        (parse_with([-1, 0])._replace(lemmas=["a", None]), "lemmas are not all strings"),
        (parse_with([-1, 2]), "head 2 "),
        (parse_with([-1, None]), "head None "),
    ],
)
def test_a_malformed_parse_is_refused(parse, message):
    with pytest.raises(InputError, match=f"^pair 7: .*{message}"):
        check_parse(parse, 2, "pair 7")


def test_edges_run_from_governor_to_dependant():
    tree = tree_of(Parse([1, -1, -1], ["det", "ROOT", "ROOT"], ["DET", "NOUN", "X"], list("abc")))
    assert list(tree.edges(data="relation")) == [(1, 0, "det")]
    assert list(tree.nodes(data="tag")) == [(0, "DET"), (1, "NOUN"), (2, "X")]


@pytest.mark.parametrize("placeholder", ["", "# text =\n\n", sentence("_")])
def test_empty_sources_with_or_without_a_placeholder(saved, placeholder):
    sources = ["", "a b", "", "", "_", "c d e", ""]
    text = "".join(sentence(source) if source else placeholder for source in sources)
    attached = list(attach_parses(pairs_of(*sources), saved(text), "corpus.txt"))
    assert [pair for pair, _ in attached] == pairs_of(*sources)
    assert [len(parse.heads) for _, parse in attached] == [0, 2, 0, 0, 1, 3, 0]


def test_accents_match_in_either_form(saved):
    pairs = pairs_of(unicodedata.normalize("NFD", "un café"))
    [(pair, _)] = attach_parses(pairs, saved(sentence("un café")), "corpus.txt")
    assert pair == pairs[0]


@pytest.mark.parametrize(
    ("parsed", "message"),
    [
        (["a", "b c"], "trees.conllu has 2 sentences but corpus.txt has 3 pairs"),
        (["a", "b c", "d", "e"], "trees.conllu has 4 sentences but corpus.txt has 3 pairs"),
        (["a", "b c", "d", "_"], "trees.conllu has 4 sentences but corpus.txt has 3 pairs"),
        (["a", "b C", "d"], r"line 3 \(sentence 2\).*pair 2 of corpus.txt: word 2 is 'C'.*'c'"),
        (["a", "b", "d"], "the parse has 1 words and the corpus 2. Make"),
        (["a", "d"], "pair 2 of corpus.txt.*has 2 sentences but corpus.txt has 3 pairs"),
    ],
)
def test_parses_must_fit_the_corpus(saved, parsed, message):
    path = saved("".join(map(sentence, parsed)))
    with pytest.raises(InputError, match=message):
        list(attach_parses(pairs_of("a", "b c", "d"), path, "corpus.txt"))


def test_reading_needs_neither_spacy_nor_networkx(saved):
    script = (
        "import sys; from refiner.parsing import read_parses; list(read_parses(sys.argv[1]));"
        "assert not {'spacy', 'networkx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, saved(sentence("a b"))], check=True)


@pytest.mark.parametrize("number", ["10\u00a0000", "10_000", "10000"])
def test_a_form_with_a_space_matches_its_tokens(saved, number):
    path = saved(row(1, "10 000", 2) + row(2, "men", 0) + row(3, ".", 2))
    [(_, parse)] = attach_parses([Pair([number, "men", "."], [])], path, "corpus")
    assert parse.heads == [1, -1, 1]
    [(_, parse)] = attach_parses(pairs_of("10 000 men ."), path, "corpus")
    assert (parse.heads, parse.lemmas) == ([2, 0, -1, 2], ["10", "000", "men", "."])
    with pytest.raises(InputError, match="the words differ"):
        list(attach_parses(pairs_of("10 001 men ."), path, "corpus"))


def test_written_parses_have_one_root_and_universal_tags():
    parse = Parse(
        [-1, 0, -1], ["ROOT", "dep", "ROOT"], ["VERB", "SPACE", "CONJ"], ["go", " ", "or"]
    )
    assert format_sentence(3, ["Go", "x", "or"], as_universal(parse)).splitlines() == [
        "# sent_id = 3",
        "# text = Go x or",
        "1\tGo\tgo\tVERB\t_\t_\t0\troot\t_\t_",
        "2\tx\t_\tX\t_\t_\t1\tdep\t_\t_",
        "3\tor\tor\tCCONJ\t_\t_\t1\tdep\t_\t_",
        "",
    ]
