import io
from types import SimpleNamespace

import pytest
from support import linker_of

from refiner import CorpusFiles
from refiner.formats.markup.files import UnitFile
from refiner.projection.review import Review
from refiner.projection.tags import transfer

GLOSSARY = {"The": "La", "red": "rouge", "car": "voiture", "cars": "voitures", "fast": "rapide"}


@pytest.fixture
def carry(tmp_path):
    """Write the files, carry their tags into the last one, and return what became of it."""

    def run(files, links=GLOSSARY, overwrite=False, markup="html"):
        for name, content in files.items():
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        file, report = io.BytesIO(), io.BytesIO()
        units = UnitFile(CorpusFiles(*(tmp_path / name for name in files)), markup, False, name)
        assert units.is_written_back
        review = Review(report=report)
        units.write(transfer(units.units(), linker_of(links), review, name, overwrite), file)
        return SimpleNamespace(
            data=file.getvalue(),
            text=file.getvalue().decode(errors="replace"),
            counts={kind: dict(counts) for kind, counts in review.counts.items()},
            total=sum(counts.total() for counts in review.counts.values()),
            report=report.getvalue().decode(),
        )

    return run
