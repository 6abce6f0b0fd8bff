"""Presets, files and overrides."""

import pytest

from refiner import Aligner, RefinerError
from refiner.experiments.grid import read_grid
from refiner.settings.config import PRESETS, load_tables, parse_setting


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"iteration": 2}, "Unknown setting iteration. Did you mean 'iterations'"),
        ({"search.bean": 2}, "Unknown setting search.bean. Did you mean 'beam'"),
        ({"seed.round": 2}, "Unknown setting seed.round"),
        ({"scorer.x": 2}, "Unknown setting scorer.x"),
        ({"features.context.x": 2}, "features.context has no settings"),
        ({"search.beam": 0}, "search.beam = 0: .*greater than or equal to 1"),
        ({"search.cohesion": "loose"}, "'strict', 'relaxed' or 'off'"),
        ({"seed.views": ["stem"]}, "prefix4"),
        ({"seed": "hhm"}, "Did you mean 'hmm'"),
        ({"scorer": "count"}, "Did you mean 'counted'"),
        ({"style": "literal"}, "Unknown setting style. Did you mean scorer.style"),
        ({"seed.beam": 2}, "Did you mean search.beam"),
        ({"search.iterations": 2}, r"Did you mean iterations\?"),
        ({"scorer.ibm1_rounds": 2}, "Did you mean seed.ibm1_rounds"),
        ({"min_length": 2}, "Did you mean features.spelling.min_length"),
        ({"encoder": "small"}, "Did you mean features.encoder"),
        ({"search": 3}, "search is a table"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(RefinerError, match=message):
        Aligner(settings=settings)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_spells_out_its_parts(preset):
    written, resolved = load_tables(preset), Aligner(preset).config
    assert all(written[part] == resolved[part] for part in ("seed", "scorer", "search"))
    assert Aligner(resolved).config == resolved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_extend_each_other_however_they_are_saved(tmp_path, encoding):
    (tmp_path / "base.toml").write_text('extends = "paper"\n[search]\nbeam = 5\n')
    text = '# φ²\nextends = "base.toml"\n[seed]\nname = "hmm"\n[features]\nadjacency = false\n'
    (tmp_path / "mine.toml").write_text(text, encoding, newline="\r\n")
    config = Aligner(tmp_path / "mine.toml").config
    assert (config["search"]["beam"], config["iterations"]) == (5, 3)
    assert config["seed"]["views"] == ["word"] and list(config["features"]) == ["dependency"]


def test_a_broken_file_is_named(tmp_path):
    (tmp_path / "a.toml").write_text("iterations = 1\nbeam 3\n")
    with pytest.raises(RefinerError, match=r"a.toml is not valid TOML.*line 2"):
        Aligner(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text('extends = "a.toml"')
    with pytest.raises(RefinerError, match="extends itself"):
        Aligner(tmp_path / "a.toml")
    with pytest.raises(RefinerError, match="Did you mean 'paper'"):
        Aligner("papers")


def test_a_missing_value_is_asked_for_as_a_setting_only_where_it_is_one(tmp_path):
    with pytest.raises(RefinerError, match=r'needs a value. Use settings=\{"iterations'):
        Aligner({"extends": "none"})
    (tmp_path / "grid.toml").write_text("[[table]]\nrow = []\n")
    with pytest.raises(RefinerError, match=r"grid.toml: table.title needs a value.$"):
        read_grid(str(tmp_path / "grid.toml"))


def test_a_grid_cannot_name_its_own_folder(tmp_path):
    (tmp_path / "grid.toml").write_text('folder = "data"\ntable = []\n')
    with pytest.raises(RefinerError, match=r"grid.toml: .*folder"):
        read_grid(str(tmp_path / "grid.toml"))


def test_an_installed_plugin_is_enabled_by_its_name_or_its_package(tmp_path, monkeypatch):
    (tmp_path / "two_gaps.py").write_text(
        "from refiner.features import feature\n"
        "for name in ('gap_a', 'gap_b'):\n"
        "    feature(name)(lambda batch, candidates: candidates.source)\n"
    )
    (info := tmp_path / "gap_pack-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: gap-pack\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[refiner.features]\ngap_a = two_gaps\ngap_b = two_gaps")
    monkeypatch.syspath_prepend(tmp_path)

    def enabled(plugin):
        return {"gap_a", "gap_b"} & set(Aligner(plugins=[plugin]).config["features"])

    assert enabled("gap_a") == {"gap_a"}
    assert enabled("gap_pack") == enabled("two_gaps") == {"gap_a", "gap_b"}
    with pytest.raises(RefinerError, match="Name a file, or a plugin that is installed"):
        enabled("gap_c")
    (tmp_path / "grid.toml").write_text('table = [{title="", row=[{name="", plugins=["gap_a"]}]}]')
    assert read_grid(str(tmp_path / "grid.toml")).table[0].row[0].plugins == ["gap_a"]


def test_values_on_the_command_line_need_no_quotes():
    texts = ["a=3", "a=off", "a=false", "a=[word, prefix4]", 'a=["word"]']
    assert [parse_setting(text)[1] for text in texts] == [
        3,
        "off",
        False,
        ["word", "prefix4"],
        ["word"],
    ]
