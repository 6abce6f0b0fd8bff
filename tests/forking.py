"""Runs the command in a fork of tests/fork_server.py, which saves seconds at each start.

Only the start differs from a user's run: `main`, the streams and the exit status are the real ones.
As a script, this stands in for `refiner` in a shell.
"""

import os
import pickle
import signal
import socket
import sys

CAN_FORK = sys.platform == "linux"
SERVER_FOLDER = "REFINER_TEST_FORKS"  # The variable that names it.


class Forked:
    """A running command, with the part of `subprocess.Popen` that the tests use.

    Its standard streams are the given descriptors, or else pipes.
    """

    def __init__(self, arguments, cwd=None, streams=None):
        self.returncode, pipes = None, []
        if streams is None:
            pipes = [os.pipe()[::-1], os.pipe(), os.pipe()]
            ours, streams = zip(*pipes, strict=True)
            self.stdin, self.stdout, self.stderr = map(open, ours, ("wb", "rb", "rb"))
        with socket.socket(socket.AF_UNIX) as server:
            server.connect(f"{os.environ[SERVER_FOLDER]}/socket")
            socket.send_fds(server, [b"."], streams)
            server.sendall(pickle.dumps((arguments, os.fspath(cwd or os.getcwd()), {**os.environ})))  # noqa: PTH109
            self._answers = server.makefile("rb")
        for _, theirs in pipes:
            os.close(theirs)
        self.pid = pickle.load(self._answers)

    def wait(self):
        if self.returncode is None:
            with self._answers:
                self.returncode = pickle.load(self._answers)
        return self.returncode

    def kill(self):
        from select import select

        if self.returncode is None and not select([self._answers], [], [], 0)[0]:
            os.kill(self.pid, signal.SIGKILL)
        self.wait()

    def communicate(self, data):
        from concurrent.futures import ThreadPoolExecutor

        def write():
            with self.stdin:
                self.stdin.write(data)

        with self, ThreadPoolExecutor() as pool:
            pool.submit(write)  # The command need not read it all.
            return list(pool.map(lambda pipe: pipe.read(), (self.stdout, self.stderr)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pipe in (self.stdin, self.stdout, self.stderr):
            pipe.close()
        self.wait()


def start(arguments, cwd=None, env=None):
    """Start the command with three pipes. With an `env`, even an empty one, it is not forked."""
    arguments = list(map(str, arguments))
    if env is None and CAN_FORK:
        return Forked(arguments, cwd)
    from subprocess import PIPE, Popen

    command, env = [sys.executable, "-m", "refiner", *arguments], {**os.environ, **(env or {})}
    return Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, cwd=cwd, env=env)


if __name__ == "__main__":
    sys.exit(Forked(sys.argv[1:], streams=(0, 1, 2)).wait())
