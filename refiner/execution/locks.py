"""Locks that end with their process, however it ends."""

from typing import IO


def try_to_lock(file: IO[bytes]) -> bool | None:
    """Return False if another run holds the file, and None if this system has no locks."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True
