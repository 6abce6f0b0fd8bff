"""/openapi.json is complete, and true of a real server on the loopback address."""

import json
import os
import subprocess
import sys

import pytest
from support import served

pytest.importorskip("fastapi")
TOKEN = "a-token-for-this-test"
CHECKS = (
    *("not_a_server_error", "status_code_conformance", "content_type_conformance"),
    *("response_headers_conformance", "response_schema_conformance", "ignored_auth"),
)


@pytest.fixture(scope="module")
def server(demo):
    with served(demo.corpus, "--token", TOKEN, "--tokenize") as process:
        yield process


def test_it_names_every_answer_every_error_and_the_token(server):
    description = server.ask("/openapi.json")[1]
    assert description["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    operations = {
        o["operationId"]: o for path in description["paths"].values() for o in path.values()
    }
    assert operations.keys() == {
        "align",
        "transfer",
        "project",
        "explain",
        "sentences",
        "filter",
        "health",
    }
    for name, operation in operations.items():
        answers = {
            s: r["content"]["application/json"]["schema"] for s, r in operation["responses"].items()
        }
        assert "#/components/schemas/" in json.dumps(answers.pop("200"))
        assert all(schema == {"$ref": "#/components/schemas/Error"} for schema in answers.values())
        if name != "health":
            assert {"401", "413", "422", "500", "503"} <= answers.keys()
            assert operation["security"] == [{"token": []}]


def test_schemathesis_finds_no_failure_and_no_other_answer(server, tmp_path):
    pytest.importorskip("schemathesis")
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.address}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--checks", ",".join(CHECKS)]
    command += ["--seed", "1", "--max-examples", "50", "--phases", "fuzzing"]
    direct = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    done = subprocess.run(command, cwd=tmp_path, env=direct, capture_output=True, text=True)
    assert done.returncode == 0 and "Tested: 7" in done.stdout, done.stdout + done.stderr
