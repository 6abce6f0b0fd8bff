"""AER against the round, and against the size of the corpus, as SVG."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from refiner.experiments.measuring import Result

Line = tuple[str, list[float]]  # A row's name, and its AER at each step.
Panel = tuple[str, list[Line]]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^v<>P"


def aer_by_round(tables: Sequence[Result]) -> bytes:
    from matplotlib.ticker import MaxNLocator

    def lines(table: Result, fewest_rounds: int) -> list[Line]:
        return [
            (row["name"], [next(iter(sets.values()))["aer"] for sets in row["rounds"]])
            for row in table["rows"]
            if len(row.get("rounds", ())) >= fewest_rounds
        ]

    def label(axes: Any) -> None:
        axes.set(xlabel="round (0 is the seed)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    panels = [(table["title"], own) for table in tables if len(own := lines(table, 2)) > 1]
    return _draw(panels or [("", [line for t in tables for line in lines(t, 1)])], None, label)


def aer_by_size(sizes: Sequence[int], curves: Sequence[Sequence[Result]]) -> bytes:
    """Each curve is one table at every size."""

    def panel(tables: Sequence[Result]) -> Panel:
        rows = zip(*(table["rows"] for table in tables), strict=True)
        lines = [(row[0]["name"], [own["aer"] for own in row]) for row in rows if "aer" in row[0]]
        return tables[0]["title"], lines

    def label(axes: Any) -> None:
        axes.set(xlabel="sentence pairs", xscale="log")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.minorticks_off()

    return _draw(list(map(panel, curves)), sizes, label)


def _draw(panels: list[Panel], steps: Sequence[int] | None, label: Callable[[Any], None]) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    heights = [max(2.7, 0.7 + 0.22 * len(lines)) for _, lines in panels]  # Room for the legend.
    figure = Figure(figsize=(7.5, sum(heights)), layout="constrained")
    with rc_context({"svg.hashsalt": "refiner", "svg.fonttype": "none", "text.parse_math": False}):
        column = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
        for axes, (title, lines) in zip(column, panels, strict=True):
            for number, (name, errors) in enumerate(lines):
                marker, colour = _MARKERS[number % len(_MARKERS)], _COLOURS[number % len(_COLOURS)]
                axes.plot(
                    steps or range(len(errors)), errors, marker=marker, color=colour, label=name
                )
            axes.set(title=title, ylabel="AER")
            label(axes)
            if lines:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(drawing := io.BytesIO(), format="svg", metadata={"Date": None})
    return drawing.getvalue()
