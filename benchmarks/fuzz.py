"""Mutate small valid inputs, and count how each parser ends.

    python benchmarks/fuzz.py [--runs N] [--seed N] [--only PARSER]...

A result or a RefinerError is right. Any other exception, or a run of over two seconds, is a fault,
and its input is printed. `server` needs the serve extra; it calls the application with no socket.
"""

import argparse
import asyncio
import json
import logging
import random
import re
import sys
import tempfile
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from refiner import Aligner, CorpusFiles, RefinerError
from refiner.demo import DATA
from refiner.formats.corpus import read_pairs
from refiner.formats.corrections import read_corrections
from refiner.formats.documents.reading import read_document
from refiner.formats.word_list import read_dictionary

PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r\x1b \"'\\,;:{}[]<>/&*_`#=-\xff"),
    *b"||| null true -1 1e999 {} [] \\ud800 &#0; <![CDATA[ <!-- </".split(),
    *"\ufeff \u2028".encode().split(),
    b"9" * 5000,
    b"[" * 3000,
    b"<b>" * 300,
]
PAIR = '"source": "a red car", "target": "une voiture rouge"'
UNIT = '<source>a <g id="1">red</g><x id="2" ctype="lb"/> car</source><target>une voiture</target>'
BLANK = r"[\s\ufeff]"
PROSE = 'Dr. Li said: "Go.[1] Now!" It is\nlate… 好。「是。」\n\n- a list\n- of two\n'
RUN = '<w:r><w:t>A b. C</w:t><w:br/><w:sym w:char="00E9"/></w:r>'
CUE = "00:00:01.000 --> 00:00:02.000\n<i>A b.</i> C<00:01.500><c> d</c>\n- E\n\n"
TERMS = "".join(f'<langSet xml:lang="{code}"><term>a</term></langSet>' for code in ("en", "fr"))


@cache
def aligner() -> Aligner:
    return Aligner(threads=1).fit(DATA / "corpus.txt")


def corpus(path: Path) -> None:
    list(read_pairs(CorpusFiles(path)))


def two_files(path: Path) -> None:
    list(read_pairs(CorpusFiles(path, path)))


def markup(syntax: str, path: Path) -> None:
    aligner().transfer(path.read_text("utf-8", "replace"), "une voiture rouge", markup=syntax)


def document(path: Path) -> None:
    from click.testing import CliRunner

    from refiner.cli.main import refiner

    path.with_name("links").write_text("0-0\n")
    line = ["transfer", str(path), "--links", str(path.with_name("links"))]
    CliRunner().invoke(refiner, line, catch_exceptions=False)


def whole(suffix: str, path: Path) -> None:
    data, path = path.read_bytes(), path.with_suffix(suffix)
    if suffix == ".docx":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("word/document.xml", data)
    else:
        path.write_bytes(data)
    read = read_document(path)
    kept = "".join(read.text[start:stop] for start, stop in read.spans)
    assert re.sub(BLANK, "", kept) == re.sub(BLANK, "", read.text), "text is lost"


@cache
def application() -> Any:
    from refiner.pipeline.inputs import Inputs
    from refiner.pipeline.resources import Resources
    from refiner.server.app import make_app
    from refiner.server.correction_file import CorrectionFile
    from refiner.server.editor import Editor
    from refiner.server.guard import Access

    editor = Editor(aligner()._fitted, Inputs(), Resources(), CorrectionFile(None))
    return make_app(editor, Access())


def request(path: Path) -> None:
    sent, body = [], path.read_bytes()

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    async def send(message: dict[str, Any]) -> None:
        sent.append(message)

    route = "project" if b"spans" in body else ("align", "transfer", "explain")[len(body) % 3]
    headers = [(b"host", b"localhost"), (b"content-type", b"application/json")]
    scope = {"type": "http", "method": "POST", "path": f"/v1/{route}", "query_string": b""}
    asyncio.run(application()(scope | {"headers": headers}, receive, send))
    if sent[0]["status"] != 200:
        raise RefinerError(json.loads(sent[1]["body"])["error"])


PARSERS: dict[str, tuple[Callable[[Path], object], list[str]]] = {
    "plain text": (corpus, ["a red car ||| une voiture rouge\nwe sleep ||| nous dormons\n"]),
    "tables": (corpus, ['id,en,fr\n1,"a, car",une voiture\n2,b c,d e\n', "a b\tx y\nc\tz\n"]),
    "JSON": (
        corpus,
        [
            f"{{{PAIR}}}\n" * 2,
            f'{{"data": [{{{PAIR}}}, null]}}',
            '{"en": {"a": "x y"}, "fr": {"a": ["z"]}}',
            '{"en": ["a b", "c"], "fr": ["x y", "z"]}',
        ],
    ),
    "two JSON files": (
        two_files,
        ['{"a": {"message": "x"}, "b": ["y"], "c": "z"}', '{"id": 1, "tokens": ["a"]}\n' * 2],
    ),
    "PO": (
        corpus,
        ['#, fuzzy\nmsgid "a"\nmsgid_plural "b"\nmsgstr[0] "x"\n\n#~ msgid "c"\n#~ msgstr "y"\n'],
    ),
    "subtitles": (two_files, ["1\n00:00:01,000 --> 00:00:02,000\n<i>a</i> &amp; b\n\n" * 2]),
    "dictionaries": (
        read_dictionary,
        [
            "car\tvoiture\nred\trouge\n",
            '{"a": ["x"]}',
            f"<tbx><termEntry>{TERMS}</termEntry></tbx>",
        ],
    ),
    "HTML": (partial(markup, "html"), ["a <a href='x'><b>red</b></a><br/> &amp; <!--c--> car"]),
    "Markdown": (partial(markup, "markdown"), ["# a **red** [car](p.html) `x` ![y](z)"]),
    "documents": (
        document,
        [
            f'<xliff version="1.2"><file><trans-unit id="1">{UNIT}</trans-unit></file></xliff>',
            '<tmx><tu><tuv lang="en"><seg><bpt i="1">&lt;b></bpt>a<ept i="1"/></seg></tuv>'
            '<tuv lang="fr"><seg>x</seg></tuv></tu></tmx>',
        ],
    ),
    "whole text": (partial(whole, ".txt"), [PROSE]),
    "whole HTML": (
        partial(whole, ".html"),
        [f"<meta charset=gbk><nav><a>x</a></nav><pre>{PROSE}</pre><ruby>a<rt>b</ruby><br>c"],
    ),
    "whole Markdown": (
        partial(whole, ".md"),
        [f"---\na: b\n---\n# A <b>[^1]\n\n[^1]: {PROSE}\n|a|b|\n|-|-|\n```\nc\n```\n::: tip\n"],
    ),
    "whole Word": (
        partial(whole, ".docx"),
        [f'<w:body xmlns:w="w"><w:p>{RUN}<w:del>{RUN}</w:del><w:p>{RUN}</w:p></w:p></w:body>'],
    ),
    "whole subtitles": (partial(whole, ".srt"), [f"1\n{CUE}2\n{CUE}", f"WEBVTT\n\n{CUE}{CUE}"]),
    "corrections": (read_corrections, [f'{{{PAIR}, "add": [[0, 0]], "checked": true}}\n' * 2]),
    "server": (request, [f"{{{PAIR}}}", f'{{"pairs": [{{{PAIR}, "spans": [[2, 5]]}}]}}']),
}


def mutants(samples: list[str], rng: random.Random) -> Iterator[bytes]:
    while True:
        data = rng.choice(samples).encode()
        for _ in range(rng.choice((1, 1, 2, 4))):
            start, other = (rng.randrange(len(data) + 1) for _ in range(2))
            piece = rng.choice((b"", rng.choice(PIECES), data[other : other + rng.randrange(30)]))
            data = data[:start] + piece + data[start + rng.choice((0, 0, 1, 3, 10)) :]
        yield data


def fuzz(name: str, runs: int, seed: int, path: Path) -> tuple[Counter[str], list[str]]:
    (parse, samples), outcomes, faults = PARSERS[name], Counter[str](), []
    for sample in samples:  # The samples must be valid, and compiling must not count as slowness.
        path.write_text(sample, "utf-8")
        parse(path)
    for _, data in zip(range(runs), mutants(samples, random.Random(seed)), strict=False):
        path.write_bytes(data)
        try:
            start = time.process_time()
            parse(path)
            outcomes["read"] += 1
        except RefinerError:
            outcomes["refused"] += 1
        except Exception as error:
            faults.append(f"{error!r:.200} on {data!r:.300}")
        if time.process_time() - start > 2:
            faults.append(f"slow on {data!r:.300}")
    return outcomes, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", choices=list(PARSERS))
    arguments, count = parser.parse_args(), 0
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.only or PARSERS:
            outcomes, faults = fuzz(name, arguments.runs, arguments.seed, Path(folder, "input"))
            print(f"{name}: {dict(outcomes)}, {len(faults)} faults", *faults[:4], sep="\n  ")
            count += len(faults)
    sys.exit(bool(count))


if __name__ == "__main__":
    main()
