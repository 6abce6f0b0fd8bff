"""What is known of a pair as a whole: sums over its words, its numbers and its punctuation."""

from collections.abc import Mapping, Sequence

import numpy as np

from refiner.decoding.decoder import sigmoid
from refiner.features import Batch, Side
from refiner.filtering.lexicon import Columns
from refiner.filtering.numbers import Numbers
from refiner.filtering.sentence_sums import Runs, best_runs, sum_by_pair

LEAST_UNMATCHED = -1.0  # The log odds from which a word counts as such.
_SURE = 3.0  # No single word's log odds count for more.


def pair_columns(
    batch: Batch, words: Sequence[Columns], numbers: Sequence[Numbers | None]
) -> list[Columns]:
    """Return each side's columns. Its `words` have the log odds of being `unmatched`."""
    sides = batch.source, batch.target
    found = [_of_links(*both) | _of_text(*both) for both in zip(sides, words, strict=True)]
    with_numbers = [pair for pair, some in enumerate(numbers) if some]
    for ours, columns in enumerate(found):
        counts = np.zeros((len(batch), 3), np.float32)
        counts[with_numbers] = np.reshape(
            [(n.shared, len(n.unmatched[ours]), n.unrelated[ours]) for n in numbers if n], (-1, 3)
        )
        names = "shared_numbers", "unmatched_numbers", "unrelated_numbers"
        columns |= zip(names, np.sqrt(counts.T), strict=True)
    for name in ("unmatched_numbers", "unrelated_numbers"):
        found[0][f"both_{name}"] = found[1][f"both_{name}"] = np.minimum(
            found[0][name], found[1][name]
        )
    return found


def both_sides(source: Columns, target: Columns, facts: Mapping[str, float]) -> Columns:
    """Return the pair classifier's inputs."""
    sides = {"source": source, "target": target}
    found = {
        f"{side}.{name}": one for side, columns in sides.items() for name, one in columns.items()
    }
    return found | {name: np.full_like(source["length"], fact) for name, fact in facts.items()}


def unmatched_runs(side: Side, words: Columns) -> Runs:
    return best_runs(side, (words["unmatched"] - LEAST_UNMATCHED).clip(-_SURE, _SURE))


def _of_links(side: Side, words: Columns) -> Columns:
    def total(values: np.ndarray) -> np.ndarray:
        return sum_by_pair(side, values)

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return total(values * weights) / (total(weights) + np.float32(0.1))

    unmatched, letters = sigmoid(words["unmatched"]), words["letters"]
    translated = words["is_word"] * (1 - words["is_shared"])
    reliability = np.maximum(words["word_reliability"], words["stem_reliability"])
    attested = np.maximum(words["word"], words["stem"])
    first = np.minimum(side.offsets[:-1], len(side) - 1)
    return {
        "longer": words["longer"].take(first),
        "length": np.log(side.lengths + 1, dtype=np.float32),
        "linked": words["side_linked"].take(first),
        "unmatched_run": np.sqrt(unmatched_runs(side, words).total),
        "doubtful_run": np.sqrt(
            best_runs(side, (words["unmatched"] + 2.5).clip(-_SURE, _SURE)).total
        ),
        "matched_run": np.sqrt(
            best_runs(side, (LEAST_UNMATCHED - words["unmatched"]).clip(-_SURE, _SURE)).total
        ),
        "unlinked_run": np.sqrt(best_runs(side, (0.4 - words["best"]) * np.sqrt(letters)).total),
        "unmatched": np.sqrt(total(unmatched * words["is_word"])),
        "unmatched_share": mean(unmatched, letters),
        "unmatched_odds": mean(words["unmatched"], translated),
        "linked_share": mean(words["best"], translated * letters),
        "exclusive_share": mean(words["exclusive"], letters),
        "attested": np.sqrt(total(words["attested"] * translated)),
        "expected": np.sqrt(total(reliability)),
        "expected_found": mean(attested, reliability),
        "unlinked_names": np.sqrt(total(words["is_capital"] * (1 - words["best"]))),
        "unlinked_marks": np.sqrt(total(words["is_mark"] * (1 - words["best"]))),
        "ends_in_mark": words["is_mark"].take(np.maximum(side.offsets[1:] - 1, 0)),
        "end_linked": words["best"].take(np.maximum(side.offsets[1:] - 1, 0)),
    }


def _of_text(side: Side, words: Columns) -> Columns:
    """Words that stand on both sides speak of a copy, and the others of the language."""

    def total(values: np.ndarray) -> np.ndarray:
        return sum_by_pair(side, values)

    is_word, is_plain = words["is_word"], 1 - words["is_capital"]
    shared = is_word * words["is_shared"]
    translated = is_word - shared
    preference = words["word_preference"].clip(-4, 4)
    spelling = words["spelling_preference"].clip(-10, 10)
    count, size = total(translated) + 1, total(translated * words["characters"]) + 5
    weights = translated * (0.5 + 0.5 * is_plain)
    columns = {
        "translated": np.log(count),
        "copied_share": total(shared * words["letters"]) / (total(is_word * words["letters"]) + 1),
        "copied_plain": np.sqrt(total(shared * is_plain)),
        "copied_common": np.sqrt(total(shared * np.maximum(np.abs(preference) - 1, 0))),
        "copied_preference": total(shared * preference) / np.sqrt(total(shared) + 1),
        "copied_spelling": total(shared * spelling) / np.sqrt(total(shared) + 1),
        "cognates": total(translated * words["spelling"]) / count,
        "capitals": total(is_word * words["is_capital"]) / (total(is_word) + 1),
        "word_preference": total(weights * preference) / count,
        "spelling_preference": total(weights * spelling) / count,
        "commonness": total(weights * words["commonness"]) / count,
        "common_words": total(weights * np.maximum(words["frequency"] + 6, 0)) / count,
        "rare_words": total(weights * words["rarity"]) / count,
    }
    for name in ("fit1", "fit3", "native2", "native3"):
        fit = total(weights * words[name].clip(-15, 15))
        columns[name], columns[f"{name}_in_all"] = fit / size, fit / np.sqrt(size)
    for view in ("word", "stem"):
        columns[f"{view}_share"] = total(translated * words[f"{view}_share"]) / count
        columns[f"{view}_reliability"] = total(translated * words[f"{view}_reliability"]) / count
    return columns
