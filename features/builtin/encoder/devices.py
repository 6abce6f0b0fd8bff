"""Running PyTorch: on which device, and without a change to the caller's own settings."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from refiner.errors import ConfigError
from refiner.messages import option

Result = TypeVar("Result")

_MOST_THREADS = 64
_starting = threading.Lock()


def has_torch() -> bool:
    return bool(find_spec("torch") and find_spec("transformers"))


def available_device(device: str) -> str:
    import torch

    present = {"cuda": torch.cuda.is_available, "mps": torch.backends.mps.is_available}
    if device == "auto":
        return next((name for name, is_there in present.items() if is_there()), "cpu")
    if device in present and not present[device]():
        raise ConfigError(
            f"PyTorch finds no {device} device here. Use " + option("device", "cpu") + "."
        )
    return device


def run_serially(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a network on one thread: PyTorch's own threads would split its sums by their number."""
    import torch

    return _serial_threads().submit(torch.inference_mode()(function), *arguments).result()


@cache
def _serial_threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, initializer=_become_serial)


def _become_serial() -> None:
    """Setting a thread's count also sets that of threads yet to start, so a helper sets it back."""
    import torch

    with _starting:
        usual = torch.get_num_threads()
        torch.set_num_threads(1)
        helper = threading.Thread(target=torch.set_num_threads, args=[usual])
        helper.start()
        helper.join()
