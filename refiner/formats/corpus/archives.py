"""A zip archive with a file for each side, as OPUS publishes them."""

from pathlib import Path, PurePosixPath

from refiner.errors import InputError
from refiner.formats.corpus.columns import language_in, named_sides
from refiner.formats.corpus.languages import find_languages
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.text.streams import Member
from refiner.messages import log, option


def choose_members(path: Path, members: list[str], wanted: Wanted) -> tuple[Member, Member]:
    members = sorted(members)
    marks = [PurePosixPath(member).name.removesuffix(".txt").split(".")[-1] for member in members]
    tags = [language_in(mark) for mark in marks]
    places: list[int | None] = [None, None]
    if asked := wanted.columns or wanted.languages:
        places = find_languages(asked, tags, any_region=False)
        for side, name in enumerate(wanted.columns or ()):
            for names in (marks, members):
                places[side] = names.index(name) if name in names else places[side]
    if None in places and len(members) == 2 and not wanted.columns:
        order = named_sides(marks) or (0, 1)
        if f"{marks[1]}-{marks[0]}." in members[0]:  # Books.fr-en.en
            order = (1, 0)
        if wanted.languages and is_reversed(wanted.languages, [tags[place] for place in order]):
            order = order[::-1]
        places = list(order)
    source, target = places
    if source is None or target is None:
        cause = f"it is not clear which files ({', '.join(members[:10])}) are source and target"
        remedy = "Pass " + option("columns") + " with two of their names"
        raise InputError.at(path, None, cause, remedy)
    log.info(f"{path}: the source is {members[source]} and the target is {members[target]}.")
    return Member(path, members[source]), Member(path, members[target])
