"""Training in the background, with its progress and its outcome kept for any tab that asks."""

import logging
import secrets
import threading
from collections.abc import Callable
from typing import Any

from refiner.errors import RefinerError
from refiner.execution.progress import Report, Status
from refiner.flags import as_flag
from refiner.formats.corrections import correction_log
from refiner.messages import spelled
from refiner.server.guard import logged_failure


class Retraining(logging.Handler):
    """It gathers what the log says of the corrections meanwhile, since the user must see that."""

    def __init__(self, train: Callable[[Report], None]) -> None:
        super().__init__()
        self._train = train
        self._name, self._progress, self._error, self._notices = "", "", "", list[str]()

    def start(self) -> bool:
        """Return False if it is under way already. Only the event loop calls this."""
        if self._progress:
            return False
        self._progress, self._error, self._notices = "starting", "", []
        self._name = secrets.token_hex(8)  # A count would start again with the server.
        threading.Thread(target=self._run, daemon=True).start()
        return True

    def state(self) -> dict[str, Any]:
        """`progress` is empty unless it is under way."""
        return {
            "run": self._name,
            "progress": self._progress,
            "error": self._error,
            "notices": self._notices.copy(),
        }

    def emit(self, record: logging.LogRecord) -> None:
        self._notices.append(record.getMessage())

    def _report(self, status: Status) -> None:
        self._progress = str(status)

    def _run(self) -> None:
        correction_log.addHandler(self)
        try:
            self._train(self._report)
        except RefinerError as error:
            self._error = spelled(error.message, as_flag)
        except Exception as error:
            self._error = logged_failure("Retraining", error)
        finally:
            correction_log.removeHandler(self)
            self._progress = ""
