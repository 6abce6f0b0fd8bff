"""Programs written against a release keep working. tests/released/record.py made the records."""

import inspect
import json
from importlib import import_module
from types import FunctionType

import pytest
from conftest import ROOT
from released.record import SEEDS, flags, signatures
from support import missing_from, served

from refiner import Aligner
from refiner.core import storage
from refiner.legacy.migrations import migrated
from refiner.scorers.interface import SCORERS

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    | json.loads(path.with_name("interface.json").read_text("utf-8"))
    for path in sorted(ROOT.glob("tests/released/*/names.json"))
}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


@every_release
def test_every_released_name_can_be_imported(release):
    for module, names in release["exports"].items():
        assert [name for name in names if not hasattr(import_module(module), name)] == []


def takes_every_call(today, released):
    """Say whether arguments that suited the released parameters mean the same to today's."""
    if released and released[0][0] == "_":  # Numba passes an intrinsic's first argument.
        today, released = today[1:], released[1:]
    today, released = ([p for p in listed if p[0][0] != "_"] for listed in (today, released))
    by_name = {name: (kind, default) for name, kind, *default in today}
    for place, (name, kind, *default) in enumerate(released):
        if kind.startswith("VAR_"):
            is_kept = kind in [parameter[1] for parameter in today]
        else:
            is_kept = name in by_name and default in ([], by_name[name][1])
            is_kept &= kind == "KEYWORD_ONLY" or [[name, kind]] == [
                p[:2] for p in today[place:][:1]
            ]
        if not is_kept:
            return False
    added = by_name.keys() - {name for name, *_ in released}
    return all(by_name[name][1] or by_name[name][0].startswith("VAR_") for name in added)


@every_release
def test_every_released_member_and_parameter_is_kept(release):
    today = signatures(release["exports"])
    assert sorted(release["signatures"].keys() - today.keys()) == []
    changed = {
        name: (released, today[name])
        for name, released in release["signatures"].items()
        if released is not None and not takes_every_call(today[name] or [], released)
    }
    assert changed == {}


@every_release
def test_every_released_command_flag_and_choice_is_kept(release):
    today = flags()
    for command, released in release["flags"].items():
        for flag, takes in released.items():
            now = today[command][flag]
            if isinstance(takes, list) and isinstance(now, list):
                assert set(takes) <= set(now), (command, flag)
            else:  # Free text takes every choice too.
                assert now is bool(takes), (command, flag)


@every_release
def test_every_released_setting_is_taken(release, request):
    for name, config in release["configs"].items():
        if config["features"].get("encoder", {}).get("model") == "small":
            request.getfixturevalue("small_encoder")
        assert missing_from(Aligner(config).config, config) == [], name


@every_release
def test_stored_records_keep_their_names_and_their_fields_are_migrated(release):
    import_module("refiner.saving.models")
    for seed in SEEDS:
        Aligner("paper", settings={"seed": seed})
    for name in SCORERS.built_in:
        SCORERS.get(name)
    for name, fields in release["records"].items():
        record = storage._TYPES[name]
        today = migrated(name, {field: [] for field in fields})
        assert set(today) <= set(getattr(record, "_fields", None) or record.__dataclass_fields__)


@pytest.mark.parametrize("commit", [name for name in RELEASES if RELEASES[name]["routes"]])
def test_every_released_route_gives_its_answer(commit):
    model = ROOT / "tests" / "stored" / commit / "corrected.model"
    with served("--model", model) as server:
        for request, (status, answer) in RELEASES[commit]["routes"].items():
            method, path, body = request.split(" ", 2)
            found_status, found = server.ask(path, json.loads(body), method)
            assert found_status == status and answer.keys() <= found.keys(), request
            # The words of an error, and the version, may change.
            fixed = {key: value for key, value in answer.items() if key not in ("error", "version")}
            assert missing_from(by_verdict(found), by_verdict(fixed)) == [], request


def by_verdict(answer):
    """A span's confidence moves with the weights that place it, but a sure one stays sure."""

    def judged(fields):
        is_span = fields.keys() >= {"start", "end", "confidence"}
        return fields | {"confidence": 0.5 <= fields["confidence"] <= 1} if is_span else fields

    return json.loads(json.dumps(answer), object_hook=judged)


def test_everything_public_has_a_docstring():
    found = [
        getattr(import_module(module), name)
        for release in RELEASES.values()
        for module, names in release["exports"].items()
        for name in names
    ]
    members = [vars(kind) for kind in found if inspect.isclass(kind)]
    found += [value for named in members for name, value in named.items() if name[0] != "_"]
    kinds = FunctionType, property, classmethod, type
    assert [value for value in found if isinstance(value, kinds) and not value.__doc__] == []
