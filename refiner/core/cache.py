"""Where things that can be made again are kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """Return $REFINER_CACHE, or else the user's cache folder. It may not exist yet."""
    chosen = os.environ.get("REFINER_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("link-refiner", appauthor=False)
