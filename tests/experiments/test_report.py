"""The plots and the LaTeX of an experiment are fit for a paper."""

import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from matplotlib import rc_context
from matplotlib.colors import to_hex

from refiner.experiments.latex import escaped
from refiner.experiments.plots import row_styles
from refiner.experiments.report import Run, write_report

NAMES = [
    *("θ ≥ 0.5", "_hidden $x^2$ & 5% #1", "[first] {a} ~b\\c", "*français, čeština, Straße"),
    *("ελληνικά и русский", "two\n\nparagraphs", "a < b | c → d", "plain"),
]


def table(title, names, pairs=100):
    def row(number, name):
        errors = [30 - number - 2 * step - pairs / 100 for step in range(3)]
        rounds = [{"aer": aer, "aer_interval": [aer - 1, aer + 1.5]} for aer in errors]
        shown = rounds[-1] | {"precision": 90, "recall": 80, "signature": "s", "round": 2}
        return shown | {"name": name, "rounds": [{"gold": figures} for figures in rounds]}

    skipped = {"name": "absent", "skipped": "needs\nθ=FILE"}
    return {"title": title, "rows": [*(row(*entry) for entry in enumerate(names)), skipped]}


def report(folder, names=NAMES):
    runs = [Run(pairs, "", [table("φ² ≠ 5%", names, pairs)]) for pairs in (100, 400)]
    write_report("Title", runs, folder)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return report(tmp_path_factory.mktemp("report"))


@pytest.mark.parametrize("count", [8, 9, 19, 40])
def test_rows_differ_in_colour_and_in_grey_too(count):
    (styles,) = row_styles([table("", [f"row {n // 2}" for n in range(count)])])
    in_grey = {(s["marker"], s["markerfacecolor"] == "white", s["linestyle"]) for s in styles}
    assert len({to_hex(style["color"]) for style in styles}) == len(in_grey) == count + 1


def test_a_row_looks_the_same_in_every_table():
    first, second = row_styles([table("", "abc"), table("", "dca")])
    assert second[1:3] == [first[2], first[0]] and second[0] not in first


def test_both_plots_show_every_row_in_its_colour_with_intervals(written):
    (styles,) = row_styles([table("", NAMES)])
    for name, steps in (("aer-by-round.svg", 3), ("aer-by-size.svg", 2)):
        svg = ElementTree.fromstring(written[name])
        assert NAMES[1] in svg.itertext() and "absent" not in svg.itertext()
        bars = [group for group in svg.iter() if group.get("id", "").startswith("LineCollection")]
        colours = [re.search("#.{6}", group[0].get("style"))[0] for group in bars]
        assert colours == [style["color"] for style in styles[:-1]]
        assert {len(group) for group in bars} == {steps}


def test_the_pdf_has_real_fonts_and_every_file_repeats_under_any_settings(
    written, tmp_path, monkeypatch
):
    for name in ("aer-by-round.pdf", "aer-by-size.pdf"):
        assert written[name].startswith(b"%PDF") and b"/Type3" not in written[name]
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1")
    with rc_context({"font.size": 20, "text.usetex": True, "axes.grid": True}):
        assert report(tmp_path) == written


def test_letters_that_the_font_lacks_cost_one_warning(tmp_path, caplog, recwarn):
    write_report("", [Run(1, "", [table("", ["中文"])])], tmp_path)
    assert caplog.text.count("font lacks") == 1 and not recwarn


def test_every_character_becomes_ascii_for_latex():
    assert escaped("θ ≥ é, Ц_1") == r"$\theta$ $\geq$ \'{e}, Ts\_1"
    text = escaped("".join(map(chr, [*range(0x3100), 0xD800, 0x1F600, sys.maxunicode])))
    bare = re.sub(r"\$[^$]+\$", "", re.sub(r"\\[^a-zA-Z]", "", text))
    assert text.isascii() and text.isprintable() and not set(bare) & set("$%&#_^~")
    assert bare.count("{") == bare.count("}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_the_latex_compiles(written, tmp_path):
    letters = " ".join(sorted({escaped(chr(code)) for code in range(0x3100)}))
    (tmp_path / "results.tex").write_bytes(written["results.tex"])
    (tmp_path / "plot.pdf").write_bytes(written["aer-by-size.pdf"])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{results}"
        rf"\includegraphics{{plot}}{letters}\end{{document}}"
    )
    command = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
