"""How the server bears many clients, and how quickly the page searches the Hansards 50K.

    python benchmarks/server.py $DATA [--only PART]... [--against REFINER]

REFINER is the `refiner` command of release 4567120, which is timed in turn with this one. `clients`
needs the serve extra, and Linux to read the memory. `search` also needs Playwright and Chromium.
"""

import argparse
import json
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from common import REFINER, measure, print_table
from tasks import Bench

CLIENTS, SECONDS, RUNS, PAIRS = 16, 2, 15, 1000
QUERIES = "DÉPUTÉ", "the", '"prime minister"', "honourable sénateurs", "no-such-word"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


class Server(NamedTuple):
    port: int
    pid: int

    @property
    def megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) / 1024


@contextmanager
def served(*command: object) -> Iterator[Server]:
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen([*map(str, command), "--port", "0"], stderr=log)
        try:
            while not (found := re.search(r":(\d+);", Path(log.name).read_text())):
                assert process.poll() is None, Path(log.name).read_text()
                time.sleep(0.2)
            yield Server(int(found[1]), process.pid)
        finally:
            process.terminate()
            process.wait()


def load(server: Server, count: int, bodies: list[bytes], expected: list[str]) -> list[bool]:
    """Send single pairs from so many clients. Say of each answer whether its links are right."""
    end = time.perf_counter() + SECONDS

    def client(first: int) -> list[bool]:
        connection, results = HTTPConnection("127.0.0.1", server.port), []
        while time.perf_counter() < end:
            n = (first + count * len(results)) % len(bodies)
            connection.request("POST", "/v1/align", bodies[n], {"Content-Type": "application/json"})
            links = json.load(answer := connection.getresponse()).get("links", ())
            text = " ".join(f"{i}-{j}" for i, j in links)
            results.append(answer.status == 200 and text == expected[n])
        return results

    with ThreadPoolExecutor(count) as pool:
        return [result for results in pool.map(client, range(count)) for result in results]


def clients(bench: Bench, against: str | None) -> None:
    old, new = (
        bench.hansards_file("old", slice(PAIRS, None)),
        bench.hansards_file("new", slice(PAIRS)),
    )
    pairs = bench.hansards.pairs[:PAIRS]
    bodies = [json.dumps({"source": s, "target": t}).encode() for s, t, *_ in pairs]
    commands: dict[str, Sequence[str]] = {"this": REFINER} | (
        {"4567120": [against]} if against else {}
    )
    rates = {(name, count): list[float]() for name in commands for count in (1, CLIENTS)}
    with ExitStack() as stack:
        servers, expected, memory = {}, {}, []
        for name, command in commands.items():
            model, links = bench.folder / name, bench.folder / "links"
            measure(*command, "align", old, "--save", model, "-o", links)
            measure(*command, "apply", model, new, "-o", links)
            expected[name] = links.read_text().splitlines()
            servers[name] = stack.enter_context(served(*command, "serve", "--model", model))
        for _ in range(RUNS):
            for (name, count), found in rates.items():
                results = load(servers[name], count, bodies, expected[name])
                bench.limits.at_most(f"{name}: failed or other links", results.count(False), 0)
                found.append(len(results) / SECONDS)
            memory.append(servers["this"].megabytes)
    rows = [[name, *(statistics.median(rates[name, n]) for n in (1, CLIENTS))] for name in commands]
    if against:
        rows.append(["ratio", rows[0][1] / rows[1][1], rows[0][2] / rows[1][2]])
        bench.limits.at_least("one client, against 4567120", rows[2][1], 1)
        bench.limits.at_least(f"{CLIENTS} clients, against 4567120", rows[2][2], 2.5)
    print_table("Single pairs a second", ["", "one client", f"{CLIENTS} clients"], rows)
    print_table("Memory, MB", ["after the first run", "after the last"], [[memory[0], memory[-1]]])
    bench.limits.at_most("the growth in memory", memory[-1] / memory[0], 1.05)


def search(bench: Bench, _: str | None) -> None:
    from playwright.sync_api import sync_playwright

    corpus = bench.hansards_file("corpus", slice(None))
    model, links, written = (bench.folder / name for name in ("whole", "links", "page.html"))
    measure(*REFINER, "align", corpus, "--save", model, "--format", "scored", "-o", links)
    measure(*REFINER, "view", corpus, "--links", links, "-o", written)
    with served(*REFINER, "serve", corpus, "--model", model) as server, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        addresses, rows = (
            {"editor": f"http://127.0.0.1:{server.port}", "file": written.as_uri()},
            [],
        )
        for name, address in addresses.items():
            (page := browser.new_page()).goto(address)
            page.locator("article").first.wait_for()
            rows.append([name])
            for query in QUERIES:
                start = time.perf_counter()
                page.fill("#search", query)
                page.wait_for_function("() => !page.loading")
                rows[-1].append(time.perf_counter() - start)
            bench.limits.at_most(f"the slowest search in the {name}", max(rows[-1][1:]), 1)
    print_table("Seconds until a search's pairs are drawn", ["", *QUERIES], rows)


def main() -> None:
    parts = {part.__name__: part for part in (clients, search)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--against", metavar="REFINER")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, "", Path(folder))
        for name in arguments.only or parts:
            parts[name](bench, arguments.against)
    bench.limits.finish()


if __name__ == "__main__":
    main()
