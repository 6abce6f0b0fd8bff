"""The server with work in its queues, with clients that leave or stay silent, and when it fails."""

import asyncio
import json
import os
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from support import served

pytest.importorskip("fastapi")
from refiner.server.work import WorkQueue

PAIR = {"source": "a red car", "target": "une voiture rouge"}
# It notes each batch that has the word WAIT, and holds it until the file "open" exists.
GATE = """
import time
from pathlib import Path

import numpy as np

from refiner import Aligner
from refiner.features import feature
from refiner.server import connections, middleware

connections.IDLE_SECONDS = middleware.BODY_SECONDS = 1
Aligner.transfer = lambda *_, **__: {}["a fault of ours"]


@feature("gate")
def gate(batch, candidates):
    if "WAIT" in batch.source.tokens.tolist():
        with open("begun", "a") as file:
            file.write(".")
        while not Path("open").exists():
            time.sleep(0.01)
    return np.zeros(len(candidates), np.float32)
"""
BATCH = {"pairs": [{"source": "WAIT " + "red " * 30, "target": "rouge " * 30}] * 200}


@pytest.fixture
def server(demo, tmp_path):
    (tmp_path / "gate.py").write_text(GATE)
    (tmp_path / "corpus").write_text("\n".join(demo.lines[:60]), "utf-8")
    with served("corpus", "--plugin", "gate.py", cwd=tmp_path) as process:
        yield process


@contextmanager
def connected(server, sent=b""):
    with socket.create_connection(
        ("127.0.0.1", int(server.address.rpartition(":")[2])), 60
    ) as line:
        line.sendall(sent)
        yield line


def request(body):
    content = json.dumps(body).encode()
    head = "POST /v1/align HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never came about")


def test_batches_hold_up_no_single_pair_and_go_with_their_client(server, tmp_path):
    def is_full():
        with connected(server, request({"pairs": [PAIR] * 2})) as line:
            line.settimeout(0.2)
            try:
                return b" 503 " in line.recv(100)
            except TimeoutError:
                return False

    with ExitStack() as stack:
        for _ in range(66):
            stack.enter_context(connected(server, request(BATCH)))
        until(is_full)
        for path, body in [("align", PAIR), ("align", {"pairs": [PAIR]}), ("explain", PAIR)]:
            assert server.ask(f"/v1/{path}", body)[0] == 200
    until(lambda: not is_full())
    assert server.ask("/v1/align", PAIR)[0] == 200  # By now it has read of the other 65 too.
    (tmp_path / "open").touch()
    assert server.ask("/v1/align", {"pairs": [PAIR] * 2})[0] == 200
    assert (tmp_path / "begun").read_text() == "."


def test_idle_connections_time_out_but_one_that_waits_for_work_does_not(server, tmp_path):
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        waiting = pool.submit(server.ask, "/v1/align", PAIR | {"source": "WAIT"})
        until((tmp_path / "begun").exists)
        idle = [stack.enter_context(connected(server)) for _ in range(513)]
        assert server.ask("/v1/health")[0] == 200
        in_head, in_body = (
            stack.enter_context(connected(server, request(PAIR)[:stop])) for stop in (30, -5)
        )
        assert {line.recv(100) for line in [*idle, in_head]} == {b""}
        assert b" 408 " in in_body.recv(100)
        (tmp_path / "open").touch()
        assert waiting.result()[0] == 200


def test_every_client_of_a_crowd_gets_an_answer(server, tmp_path):
    with ExitStack() as stack:
        sent = request(PAIR | {"source": "WAIT"})
        lines = [stack.enter_context(connected(server, sent)) for _ in range(600)]
        assert b" 503 " in lines[-1].recv(100)
        (tmp_path / "open").touch()
        assert Counter(line.recv(100).split()[1] for line in lines[:-1]) == {
            b"200": 512,
            b"503": 87,
        }


def test_ctrl_c_with_work_queued_is_quiet(server, tmp_path):
    with ExitStack() as stack:
        for _ in range(20):
            stack.enter_context(connected(server, request(BATCH)))
        until((tmp_path / "begun").exists)
        os.kill(server.pid, signal.SIGINT)
        assert server.stderr.read().split() == [b"Stopped."]
    assert server.wait() == 130


def test_a_status_500_leaves_its_traceback_in_the_log(server):
    status, answer = server.ask("/v1/transfer", PAIR)
    assert status == 500 and "KeyError" in answer["error"] and "of ours" not in answer["error"]
    assert server.ask("/v1/align", PAIR)[0] == 200
    server.kill()
    log = server.stderr.read().decode()
    assert log.startswith("error: POST /v1/transfer failed.\nTraceback")
    assert log.count("KeyError: 'a fault of ours'") == 1


def test_waiting_jobs_share_a_call_up_to_its_size_and_fail_alone():
    calls, gate = [], threading.Event()

    def inverses(numbers):
        calls.append(list(numbers))
        return [1 / number for number in numbers]

    async def crowd():
        queue = WorkQueue(most_waiting=8)
        jobs = [queue.run(gate.wait), *(queue.run_shared(inverses, n, 0.3) for n in range(8))]
        tasks = list(map(asyncio.create_task, jobs))
        await asyncio.wait(tasks[-1:])
        tasks[5].cancel()
        gate.set()
        return await asyncio.gather(*tasks[1:], return_exceptions=True)

    zero, *done, cancelled, fifth, sixth, refused = asyncio.run(crowd())
    assert calls == [[0, 1, 2], [0], [1], [2], [3, 5], [6]]
    assert [*done, fifth, sixth] == [1, 1 / 2, 1 / 3, 1 / 5, 1 / 6]
    assert (type(zero), type(cancelled)) == (ZeroDivisionError, asyncio.CancelledError)
    assert refused.status_code == 503
