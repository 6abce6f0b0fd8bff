"""What a release exported or stored keeps its name, wherever its code has moved."""

import inspect
import json
from importlib import import_module
from types import FunctionType

import pytest
from conftest import ROOT

from refiner.core import storage
from refiner.legacy.migrations import migrated
from refiner.scorers.interface import SCORERS
from refiner.seeds.interface import SEEDS

RELEASES = [
    json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/released/*/names.json"))
]


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_can_be_imported(release):
    for module, names in release["exports"].items():
        assert [name for name in names if not hasattr(import_module(module), name)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_stored_records_keep_their_names_and_their_fields_are_migrated(release):
    import_module("refiner.saving.models")
    for name in SEEDS.built_in:
        SEEDS.get(name)
    for name in SCORERS.built_in:
        SCORERS.get(name)
    for name, fields in release["records"].items():
        record = storage._TYPES[name]
        today = migrated({"record": name, "fields": {field: [] for field in fields}})["fields"]
        assert set(today) <= set(getattr(record, "_fields", None) or record.__dataclass_fields__)


@pytest.mark.parametrize("module", sorted({name for own in RELEASES for name in own["exports"]}))
def test_everything_public_has_a_docstring(module):
    names = {name for release in RELEASES for name in release["exports"].get(module, ())}
    found = [getattr(import_module(module), name) for name in sorted(names)]
    members = [vars(own) for own in found if inspect.isclass(own)]
    found += [value for own in members for name, value in own.items() if name[0] != "_"]
    kinds = FunctionType, property, classmethod, type
    assert [own for own in found if isinstance(own, kinds) and not own.__doc__] == []
