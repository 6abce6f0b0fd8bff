"""Variants of gold documents, so that a few of them stand for jobs of many kinds."""

from collections.abc import Iterator, Sequence
from random import Random

from document_sets import GoldPair, Unit, pair_of


def variants(pairs: Sequence[GoldPair], seed: int) -> Iterator[list[GoldPair]]:
    """Yield jobs with omissions, with gaps, close translations, false splits, and short ones."""
    random, units = Random(seed), list(map(_units, pairs))
    yield [pair_of(_with_omissions(own, random)) for own in units]
    yield [pair_of(_with_gaps(own, random)) for own in units]
    yield [pair_of(_with_omissions(_literal(own, random), random)) for own in units]
    yield [pair_of(_with_false_splits(_literal(own, random), random)) for own in units]
    for own in units:
        for start in range(0, len(own) - 30, 150):
            part = own[start : start + random.randint(15, 60)]
            part = _literal(part, random) if random.random() < 0.5 else part
            yield [pair_of(_with_omissions(part, random))]


def _units(pair: GoldPair) -> list[Unit]:
    return [([pair.source[n] for n in s], [pair.target[n] for n in t]) for s, t in pair.gold]


def _one_side(unit: Unit, side: int) -> Unit:
    return (unit[0], []) if side == 0 else ([], unit[1])


def _with_omissions(units: list[Unit], random: Random) -> list[Unit]:
    rate = random.choice([0.01, 0.03, 0.08])
    return [_one_side(u, random.randrange(2)) if random.random() < rate else u for u in units]


def _with_gaps(units: list[Unit], random: Random) -> list[Unit]:
    """One side lacks a stretch, or the two sides have different ones."""
    found: list[Unit] = []
    while (start := len(found) + random.randint(20, 80)) < len(units):
        found += units[len(found) : start]
        for side in random.choice([(0,), (1,), (0, 1)]):
            stretch = units[len(found) : len(found) + random.randint(4, 25)]
            found += [_one_side(unit, side) for unit in stretch]
    return found + units[len(found) :]


def _literal(units: list[Unit], random: Random) -> list[Unit]:
    """Most groups become one sentence a side, as in a close translation."""
    return [
        ([" ".join(unit[0])], [" ".join(unit[1])]) if all(unit) and random.random() < 0.85 else unit
        for unit in units
    ]


def _with_false_splits(units: list[Unit], random: Random) -> list[Unit]:
    """A splitter has cut off a stray mark, or cut a sentence at a stop that did not end it."""
    found = units[:1]
    for unit in units[1:]:
        chance, last = random.random(), found[-1]
        if chance < 0.04 and all(unit):
            mark, sides = (
                random.choice(['"', "...", "-", ")", "."]),
                random.choice([(0,), (1,), (0, 1)]),
            )
            before, after = random.choice([([mark], []), ([], [mark])])
            source, target = (
                [*before, *own, *after] if k in sides else own for k, own in enumerate(unit)
            )
            found.append((source, target))
        elif chance < 0.1 and all(unit) and all(last) and last[1][-1].rstrip()[-1] in ".?!":
            source, target = (
                [*a, b[0][0].lower() + b[0][1:], *b[1:]] for a, b in zip(last, unit, strict=True)
            )
            found[-1] = source, target
        else:
            found.append(unit)
    return found
