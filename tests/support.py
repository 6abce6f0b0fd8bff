"""Small builders that several test files share."""

import json
import random
import re
import shutil
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from math import isclose

from forking import start

from refiner.corpus.batching import Batcher
from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.demo import DATA
from refiner.evaluation import evaluate
from refiner.features.builtin.encoder.download import REVISION
from refiner.formats.links import LinkFiles, read_links
from refiner.pipeline import training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.resources import Resources
from refiner.projection.decoder import hard_links
from refiner.projection.linkers import Linker
from refiner.records import LinkBlock, Text, TextPair
from refiner.settings.parts import build_pipeline


def batch_of(pairs, parses=None):
    pairs = [
        TextPair(*(Text.of_tokens(s.split() if isinstance(s, str) else s) for s in pair))
        for pair in pairs
    ]
    batcher = Batcher(VocabularyBuilder(), VocabularyBuilder(), True, 2000)
    return batcher.batch(list(zip(pairs, parses or [None] * len(pairs), strict=True)), 0)


@contextmanager
def trained(config, settings, pairs, **inputs):
    pipeline = build_pipeline(config, settings, ())
    with training.train(pipeline, Inputs(pairs, **inputs), Resources(threads=1)) as result:
        yield result.model, result.stages[0].corpus


@contextmanager
def mock_hub(files, faults=()):
    """Serve these files by name, and drop the connection of a request for any other.

    Each fault spoils one request: it has a method, the seconds to wait and the status to answer.
    """
    faults = list(faults)

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            server.requests.append(self.path)
            if faults and faults[0][0] == self.command:
                _, seconds, status = faults.pop(0)
                threading.Event().wait(seconds)
                with suppress(ConnectionError):
                    self.send_error(status)
                return None
            if path := files.get(self.path.rpartition("/")[2]):
                self.send_response(200)
                self.send_header("X-Repo-Commit", REVISION)
                self.send_header("ETag", f'"{path.stat().st_size}"')
                self.send_header("Content-Length", str(path.stat().st_size))
                self.end_headers()
            return path

        def do_GET(self):
            if path := self.do_HEAD():
                with path.open("rb") as file:
                    shutil.copyfileobj(file, self.wfile)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.address, server.requests = f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def linker_of(links):
    """Give every pair these Pharaoh links, or with a `Random`, links that it draws.

    With a dict, a word is linked to its translation there, or else to its equal.
    """

    def links_of(pair):
        if isinstance(links, dict):
            cells = product(enumerate(pair.source), enumerate(pair.target))
            return hard_links([(i, j) for (i, a), (j, b) in cells if links.get(a, a) == b])
        if isinstance(links, str):
            return hard_links([tuple(map(int, link.split("-"))) for link in links.split()])
        cells = product(range(len(pair.source)), range(len(pair.target)))
        drawn = [cell for cell in cells if links.random() < 0.15]
        return hard_links(drawn, [links.random() for _ in drawn])

    return Linker(lambda requests: ((links_of(pair), ()) for pair, _ in requests), ("fine", "fine"))


def missing_from(found, expected, place=""):
    """Return the places where nested values lack or change what is expected. More keys may come."""
    if isinstance(expected, dict) and isinstance(found, dict):
        parts = [(found.get(key, ...), value, f"{place}.{key}") for key, value in expected.items()]
    elif isinstance(expected, list) and isinstance(found, list | tuple):
        if len(found) != len(expected):
            return [place]
        parts = [(found[n], value, f"{place}.{n}") for n, value in enumerate(expected)]
    else:
        is_close = type(found) is type(expected) is float and isclose(found, expected, rel_tol=1e-3)
        return [] if is_close or found == expected else [place]
    return [place for part in parts for place in missing_from(*part)]


def demo_gold():
    return read_links(LinkFiles((str(DATA / "gold.txt"),)))


def demo_score(alignments, start=0, stop=60):
    links = LinkBlock.from_lists([alignment.links for alignment in alignments[start:stop]])
    return evaluate(links, demo_gold().cut(start, stop))


def random_heads(rng, length, roots=1):
    """Return a forest that need not be projective."""
    order = rng.sample(range(length), length)
    heads = [-1] * length
    for rank, word in enumerate(order[roots:], roots):
        heads[word] = rng.choice(order[:rank])
    return heads


def is_cohesive(heads, links):
    """The definition, from whole subtrees in networkx."""
    import networkx as nx

    tree = nx.DiGraph((head, word) for word, head in enumerate(heads) if head >= 0)

    def span(words):
        targets = [j for i, j in links if i in words]
        return set(range(min(targets), max(targets) + 1)) if targets else set()

    for head in tree:
        spans = [span({head})] + [
            span({child} | nx.descendants(tree, child)) for child in tree[head]
        ]
        if sum(map(len, spans)) != len(set().union(*spans)):
            return False
    return True


def is_one_to_one(links):
    return len(links) == len({i for i, _ in links}) == len({j for _, j in links})


def ciphered_corpus(count, seed=0, words=400, longest=16):
    """Return `source ||| target` lines in which word sN is tN, with a few neighbours swapped."""
    rng, lines = random.Random(seed), []
    for _ in range(count):
        source = [int(words ** rng.random()) for _ in range(rng.randint(4, longest))]
        target, at = source.copy(), rng.randrange(len(source) - 1)
        target[at : at + 2] = target[at + 1], target[at]
        lines.append(
            " ".join([*(f"s{word}" for word in source), "|||", *(f"t{word}" for word in target)])
        )
    return "\n".join(lines) + "\n"


@contextmanager
def served(*arguments, cwd=None, env=None):
    """Run `refiner serve` on a free port. The process has its `address`, and `ask` for requests."""

    def ask(path, body=None, method=None, **headers):
        content = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        with closing(HTTPConnection(process.address.removeprefix("http://"))) as connection:
            method = method or ("GET" if body is None else "POST")
            connection.request(
                method, path, content, {"Content-Type": "application/json"} | headers
            )
            answer = connection.getresponse()
            return answer.status, json.load(answer)

    with start(["serve", "--port", 0, *arguments], cwd, env) as process:
        try:
            log = ""
            while not (found := re.search(r"Listening on (\S+);", log)):
                log += (line := process.stderr.readline().decode())
                assert line, log
            process.address, process.ask = found[1], ask
            yield process
        finally:
            process.kill()
        assert b"Traceback" not in process.stderr.read()


def tiny_model(folder, kind, **sizes):
    import transformers

    transformers.set_seed(0)
    tokenizer = transformers.BertTokenizer(
        vocab={word: n for n, word in enumerate(["[PAD]", "[UNK]", "[CLS]", "[SEP]", *"abcxyz"])}
    )
    config = transformers.AutoConfig.for_model(kind, vocab_size=10, pad_token_id=0, **sizes)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
