"""Write the release as text: release_text.py RELEASE ALL.en ALL.fr TENTH.en TENTH.fr."""

import sys
from pathlib import Path

from refiner.experiments.hansards import Release

if __name__ == "__main__":
    lines = [
        [" ".join(side) + "\n" for side in pair[:2]]
        for pair in Release.open(sys.argv[1]).pairs(None)
    ]
    for number, path in enumerate(sys.argv[2:]):
        part = lines if number < 2 else lines[: len(lines) // 10]
        Path(path).write_text("".join(pair[number % 2] for pair in part), "utf-8")
