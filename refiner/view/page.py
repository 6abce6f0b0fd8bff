"""Many pairs as one web page that needs nothing outside itself."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from refiner.view.scene import Scene, is_right_to_left, visible
from refiner.view.svg import arc_levels

_STYLES, _SCRIPTS = ["page.css", "pairs.css"], ["draw.js", "card.js", "controls.js", "page.js"]
_EDITING = ["corrections.js", "saving.js", "undo.js", "why.js", "status.js", "bar.js", "editor.js"]


def page_parts(
    scenes: Iterable[tuple[int, Scene]], title: str, facts: Mapping[str, str]
) -> Iterator[str]:
    """Yield the page in pieces. Each scene comes with its line number; `facts` head the page."""
    records = (pair_record(line, scene) for line, scene in scenes)
    code = page_code(_STYLES, [*_SCRIPTS, "written.js"])
    return filled_page("page.html", "word links", code, records, title, facts)


def filled_page(
    template: str,
    subject: str,
    code: Mapping[str, str],
    records: Iterable[object],
    title: str,
    facts: Mapping[str, str],
) -> Iterator[str]:
    """Yield a page in pieces, with the records as JSON for its script.

    The template goes on from opening.html, which ends inside the toolbar's controls.
    """
    opening, closing = (_asset("opening.html") + _asset(template)).split("$records")
    values = {
        "title": escape(visible(title)),
        "subject": subject,
        "connect": "none",
        "facts": "".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(visible(value))}</dd></div>"
            for name, value in facts.items()
        ),
        **code,
    }
    yield Template(opening).substitute(values)
    for count, record in enumerate(records):
        text = json.dumps(record, ensure_ascii=False, separators=(",", ":"))
        # With no "<" in it, a word can neither end the script element nor open a comment.
        yield ("," if count else "") + text.replace("<", "\\u003c") + "\n"
    yield Template(closing).substitute(values)


def editor_page() -> str:
    """Return the same page for `refiner serve`. It fetches its pairs, and can edit them."""
    code = page_code(_STYLES, _SCRIPTS + _EDITING) | {"connect": "self"}
    return "".join(filled_page("page.html", "word links", code, (), "link-refiner", {}))


def page_code(styles: Sequence[str], scripts: Sequence[str]) -> dict[str, str]:
    """Return a page's style and script, and the hashes by which its policy allows them."""
    scripts = ["dom.js", "search.js", *scripts]
    code = {"style": "".join(map(_asset, styles)), "script": "".join(map(_asset, scripts))}
    digests = {name: hashlib.sha256(text.encode()).digest() for name, text in code.items()}
    return code | {f"{name}_hash": "sha256-" + b64encode(digests[name]).decode() for name in code}


def pair_record(line: int, scene: Scene) -> dict[str, Any]:
    """Return what written.js reads. A link is [i, j, probability]; a mark is [i, j, its name]."""
    record: dict[str, Any] = {
        "line": line,
        "source": side_record(scene.source),
        "target": side_record(scene.target),
        "links": [
            [i, j] if probability is None else [i, j, round(max(0.0, min(1.0, probability)), 3)]
            for (i, j), probability in scene.links.items()
        ],
    }
    for name, marks in {"gold": scene.against_gold(), "changes": scene.changes()}.items():
        if marks is not None:
            record[name] = [[i, j, mark] for (i, j), mark in sorted(marks.items())]
    if scene.parse is not None:
        heads, relations = scene.parse.heads, scene.parse.relations
        record["arcs"] = [
            [heads[word], word, level, visible(relations[word])]
            for word, level in enumerate(arc_levels(heads))
            if level
        ]
    return record


def side_record(words: Sequence[str]) -> dict[str, Any]:
    direction = "rtl" if is_right_to_left(words) else "ltr"
    return {"words": [visible(word) for word in words], "direction": direction}


def _asset(name: str) -> str:
    return (files("refiner.view") / "assets" / name).read_text(encoding="utf-8")
