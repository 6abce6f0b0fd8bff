"""AER against the round, and against the size of the corpus, as SVG and PDF."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from colorsys import hls_to_rgb
from typing import Any

from refiner.experiments.measuring import Result
from refiner.messages import log

Panel = list[list[Result]]  # For each row of a table, its figures at each step, if it was run.

# Paul Tol's muted colours, which colour-blind readers can tell apart, and black.
_COLOURS = "#332288 #cc6677 #117733 #88ccee #882255 #999933 #44aa99 #aa4499 #000000 #ddcc77"
_HUE_STEP = 0.382  # For more rows. The golden angle keeps neighbours far apart.
_MARKERS, _DASHES = "os^DvPX<>*h", ("-", "--", ":", "-.")
_SETTINGS = {"font.size": 9, "text.parse_math": False, "pdf.fonttype": 42, "svg.fonttype": "none"}
_WITHOUT_DATES = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def row_styles(tables: Sequence[Result]) -> list[list[dict[str, Any]]]:
    """Return a style for each row of each table. Rows of one name share it across the tables."""
    names = [[row["name"] for row in table["rows"]] for table in tables]
    keys = [[(name, rows[:n].count(name)) for n, name in enumerate(rows)] for rows in names]
    distinct = list(dict.fromkeys(key for rows in keys for key in rows))
    colours: list[Any] = _COLOURS.split()
    if (count := len(distinct)) > len(colours):
        colours = [hls_to_rgb(n * _HUE_STEP % 1, (0.25, 0.45)[n % 2], 0.7) for n in range(count)]
    styles = {
        key: {
            "label": textwrap.fill(key[0], 32),
            "color": colours[n],
            "marker": _MARKERS[n % len(_MARKERS)],
            "markerfacecolor": "white" if n % 2 else colours[n],
            "linestyle": _DASHES[n % len(_DASHES)],
        }
        for n, key in enumerate(distinct)
    }
    return [[styles[key] for key in rows] for rows in keys]


def plot(tables: Sequence[Result], panels: list[Panel], sizes: Sequence[int]) -> dict[str, bytes]:
    """Return the figure by its format. Its steps are the `sizes`, or with none, the rounds."""
    from matplotlib import style
    from matplotlib.figure import Figure

    styles, files = row_styles(tables), {}
    legend_lines = [sum(1 + row["label"].count("\n") for row in rows) for rows in styles]
    heights = [max(2.6, 0.8 + 0.19 * lines) for lines in legend_lines]
    settings: list[Any] = ["default", _SETTINGS, {"svg.hashsalt": "refiner"}]
    with style.context(settings), warnings.catch_warnings(record=True) as problems:
        warnings.simplefilter("always", UserWarning)
        figure = Figure(figsize=(6.3, sum(heights)), layout="constrained")
        column = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
        for axes, table, panel, panel_styles in zip(column, tables, panels, styles, strict=True):
            axes.set_title(textwrap.fill(table["title"], 55))
            _draw(axes, panel, panel_styles, sizes)
        for suffix, metadata in _WITHOUT_DATES.items():
            figure.savefig(drawing := io.BytesIO(), format=suffix, metadata=metadata)
            files[suffix] = drawing.getvalue()
            figure.set_layout_engine(None)  # The second format keeps the layout of the first.
    if any("Glyph" in str(problem.message) for problem in problems):
        log.warning("The PDF's font lacks a letter of some name. Rename it, or use the SVG.")
    return files


def _draw(axes: Any, rows: Panel, styles: list[dict[str, Any]], sizes: Sequence[int]) -> None:
    from matplotlib.transforms import offset_copy

    series = [(points, style) for points, style in zip(rows, styles, strict=True) if points]
    steps = sizes or range(max(map(len, rows), default=0))
    label, scale = ("sentence pairs", "log") if sizes else ("round (0 is the seed)", "linear")
    axes.set(xlabel=label, xscale=scale, xmargin=0.15, ylabel="AER (%), with its 95% interval")
    lines = []
    for number, (points, style) in enumerate(series):
        places, errors = steps[: len(points)], [point["aer"] for point in points]
        lows, highs = zip(*(point["aer_interval"] for point in points), strict=True)
        axes.update_datalim(list(zip([*places, *places], lows + highs, strict=True)))
        # Each series is moved aside by a few points, so that no interval hides another.
        shift = (number - (len(series) - 1) / 2) * min(3, 90 / len(steps) / len(series))
        moved = offset_copy(axes.transData, axes.figure, x=shift, units="points")
        axes.vlines(places, lows, highs, style["color"], linewidth=0.6, transform=moved)
        lines += axes.plot(places, errors, linewidth=1, markersize=4.5, transform=moved, **style)
    axes.set_xticks(steps, [f"{step:,}" for step in steps])
    axes.minorticks_off()
    if lines:
        legend = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handlelength": 3}
        axes.legend(lines, [line.get_label() for line in lines], frameon=False, **legend)
