"""The JSON API of a real server on the loopback address."""

import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import pytest
from conftest import ROOT
from support import served

from refiner import Aligner, align_sentences, filter_pairs

pytest.importorskip("fastapi")
PAIR = {"source": "a red car", "target": "une voiture rouge"}
TOO_LONG = PAIR | {"target": "une " * 2001}
TOKEN = "a-token-for-this-test"


@pytest.fixture(scope="module")
def model(demo, tmp_path_factory):
    Aligner().fit(demo.pairs).save(path := tmp_path_factory.mktemp("served") / "model")
    return path


@pytest.fixture(scope="module")
def server(model):
    with served("--model", model) as process:
        yield process


def test_many_clients_get_the_command_lines_links(server, model, demo, command):
    def line_of(answer):
        return " ".join(f"{i}-{j}" for i, j in answer["links"])

    bodies = [{"source": source, "target": target} for source, target in demo.pairs]
    expected = command(f"apply {model} {demo.corpus}").splitlines()
    with ThreadPoolExecutor(16) as pool:
        answers = pool.map(lambda body: server.ask("/v1/align", body)[1], bodies)
        assert list(map(line_of, answers)) == expected
    assert list(map(line_of, server.ask("/v1/align", {"pairs": bodies})[1]["results"])) == expected


def test_threads_may_share_an_aligner(model, demo):
    def work(pair):
        source, target = map(" ".join, pair)
        tagged = aligner.transfer(f"<b>{source.replace(' ', '</b> ', 1)}", target)
        return (
            aligner.align_pair(*pair).links,
            tagged,
            aligner.project([(source, target)], [[(0, 1)]]),
        )

    aligner = Aligner.load(model)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, demo.pairs[:48])) == list(map(work, demo.pairs[:48]))


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl on PATH")
def test_the_manuals_requests_get_its_answers(server):
    def rounded(text):
        return json.loads(text, parse_float=lambda _: "a number")

    page = (ROOT / "docs/server.md").read_text("utf-8")
    examples = re.findall(r"^\$ (curl(?:.*\\\n)*.*)\n(.*)", page, re.M)
    assert len(examples) >= 4
    for request, shown in examples:
        request = request.replace("curl", "curl --noproxy '*'", 1)
        request = request.replace("http://127.0.0.1:8000", server.address)
        answer = subprocess.run(request, shell=True, capture_output=True, check=True).stdout
        assert rounded(answer) == rounded(shown)


def test_every_route_is_described(server):
    routes = {f"/v1/{name}" for name in ("align", "transfer", "project", "explain", "health")}
    assert routes <= server.ask("/openapi.json")[1]["paths"].keys()
    assert server.ask("/v1/health")[1]["status"] == "ok"
    candidates = server.ask("/v1/explain", PAIR)[1]["candidates"]
    assert (1, 2) in [(own["source"], own["target"]) for own in candidates]


@pytest.mark.parametrize(
    ("path", "body", "headers", "status", "cause"),
    [
        ("/v1/align", {"source": "a"}, {}, 422, "target"),
        ("/v1/align", PAIR | {"file": "corpus.txt"}, {}, 422, "file"),
        ("/v1/align", {"pairs": "corpus.txt"}, {}, 422, "list"),
        ("/v1/align", b"{", {}, 422, "JSON"),
        ("/v1/align", b"[" * 100_000, {}, 400, "body"),
        ("/v1/align", b'{"source": "\\ud800", "target": "x"}', {}, 422, "source"),
        ("/v1/align", {"pairs": [PAIR] * 1001}, {}, 413, "1000"),
        ("/v1/align", PAIR | {"source": "a" * 20_001}, {}, 413, "20000"),
        ("/v1/align", PAIR | {"source": ["a" * 50] * 401}, {}, 413, "source: The tokens"),
        ("/v1/align", PAIR | {"source": 3}, {}, 422, "source: Input should be a string or a list"),
        ("/v1/align", TOO_LONG, {}, 413, "--set max_length=N"),
        ("/v1/align", {"pairs": [PAIR, TOO_LONG]}, {}, 413, "pairs.1: A side has 2,001 tokens"),
        ("/v1/transfer", TOO_LONG, {}, 413, "2,001 tokens"),
        ("/v1/project", TOO_LONG | {"spans": [[0, 1]]}, {}, 413, "2,001 tokens"),
        ("/v1/explain", {"pairs": [PAIR, TOO_LONG]}, {}, 413, "pairs.1: "),
        ("/v1/explain", TOO_LONG, {}, 413, "2,001 tokens"),
        ("/v1/align", b"{}", {"Content-Length": "2000001"}, 413, "2,000,000"),
        ("/v1/align", PAIR, {"Content-Type": "text/plain"}, 415, "application/json"),
        ("/v1/align", PAIR, {"Host": "example.org"}, 403, "Host"),
        ("/v1/align", PAIR, {"Origin": "http://example.org"}, 403, "Origin"),
        ("/v1/project", PAIR | {"spans": [[0, 1, 2]]}, {}, 422, "spans.0: List should have"),
        ("/v1/project", PAIR | {"spans": [[0, 99]]}, {}, 422, "inside its 9"),
        ("/v1/explain", {"source": "a " * 300, "target": "b " * 300}, {}, 422, "too much"),
        ("/v1/health", b"", {}, 405, "Not Allowed"),
        ("/manifest.json", None, {}, 404, "Not Found"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_json_with_a_cause(server, path, body, headers, status, cause):
    code, answer = server.ask(path, body, **headers)
    assert code == status and cause in answer["error"]


def test_a_fault_in_one_of_many_pairs_has_its_place(server):
    pairs = [PAIR | {"spans": [[0, 1]]}] * 900 + [PAIR | {"spans": [[0, 99]]}]
    assert server.ask("/v1/project", {"pairs": pairs})[1]["error"].startswith("pairs.900: ")
    answer = server.ask("/v1/align", {"pairs": [PAIR, PAIR | {"target": ["a", 1]}]})[1]
    assert answer == {"error": "pairs.1.target.1: Input should be a valid string."}
    assert server.ask("/v1/align", {"pairs": []}) == (200, {"results": []})


def test_the_pages_of_a_named_proxy_are_served(model, cli):
    def status(host, origin):
        return server.ask("/editor/pairs", {}, Host=host, Origin=origin)[0]

    with served(
        "--model", model, "--allow-host", "Any.test", "--allow-host", "one.test:8443"
    ) as server:
        own = server.address.removeprefix("http://")
        for name in ("any.test", "one.test"):
            for host in (name, f"{name}:8443", own):
                assert status(host, f"https://{name}:8443") == 200
        for origin in ("https://one.test", "http://127.0.0.1:1", "https://other.test", "null"):
            assert status(own, origin) == 403
    assert "NAME:PORT" in cli("serve", "--model", model, "--allow-host", "a:b", ok=False).stderr


def test_a_token_is_demanded(model, cli):
    assert "needs a token" in cli("serve", "--model", model, "--host", "0.0.0.0", ok=False).stderr
    with served("--model", model, "--token", TOKEN) as server:
        assert server.ask("/v1/align", PAIR)[0] == server.ask("/editor/status")[0] == 401
        assert server.ask("/v1/align", PAIR, Authorization=f"Bearer {TOKEN}x")[0] == 401
        assert server.ask("/v1/align", PAIR, Authorization=f"Bearer {TOKEN}")[0] == 200
        port = server.address.rpartition(":")[2]
        assert "Cannot listen" in cli("serve", "--model", model, "--port", port, ok=False).stderr


def test_sentences_are_aligned_with_the_served_model(server, model):
    texts = [path.read_text("utf-8") for path in sorted(ROOT.glob("examples/documents/*"))]
    status, answer = server.ask("/v1/sentences", {"source": texts[0], "target": texts[1]})
    assert status == 200 and answer["is_translation"] is True
    found = [(group["source"], group["target"], group["confidence"]) for group in answer["groups"]]
    assert found == [(*group, group.confidence) for group in align_sentences(*texts, model=model)]


def test_a_documents_text_is_never_taken_for_a_files_name(server):
    name = str(ROOT / "examples" / "documents" / "library.en.txt")
    status, answer = server.ask("/v1/sentences", {"source": name, "target": ["Un.", "Deux."]})
    assert (status, answer["source_text"], answer["target_text"]) == (200, name, "Un.\nDeux.")


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"source": "a" * 500_001}, 413, "500,000 characters"),
        ({"target": ["a"] * 10_001}, 413, "10,000 sentences"),
        ({"target": "a\n" * 10_001, "lines": True}, 413, "10,000 sentences"),
        ({"source": []}, 422, "empty"),
        ({"format": "docx"}, 422, "format"),
        ({"languages": ["en", "../fr"]}, 422, "languages"),
        ({"model": "model"}, 422, "model"),
    ],
)
def test_bad_documents_are_refused(server, changes, status, cause):
    found, answer = server.ask("/v1/sentences", PAIR | changes)
    assert found == status and cause in answer["error"]


def test_a_fault_in_documents_is_named_as_on_the_other_routes(server):
    assert server.ask("/v1/sentences", {"target": "a"})[1] == {"error": "source: Field required."}
    answer = server.ask("/v1/sentences", PAIR | {"languages": "en,fr"})[1]
    assert answer == {"error": "languages: Input should be a valid list."}


def test_the_filter_gives_the_functions_verdicts(server, model, demo):
    (source, target), (_, other) = (map(" ".join, pair) for pair in demo.pairs[:2])
    pairs = [(source, target), (source, f"{target} {other}"), (source, source), ("It is.", "")]
    pairs.append(("The child.", "L'enfant."))
    expected = json.loads(json.dumps(list(map(asdict, filter_pairs(pairs, model=model)))))
    bodies = [{"source": source, "target": target} for source, target in pairs]
    assert server.ask("/v1/filter", {"pairs": bodies}) == (200, {"results": expected})
    assert [server.ask("/v1/filter", body)[1] for body in bodies] == expected
    assert [verdict["is_kept"] for verdict in expected[:4]] == [True, False, False, False]
    assert server.ask("/v1/filter", bodies[2] | {"min_score": 0})[1]["is_kept"]
    assert server.ask("/v1/filter", bodies[2] | {"min_score": 2})[0] == 422
