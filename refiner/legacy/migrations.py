"""Bringing an older model's records to today's fields."""

from typing import Any

# Such scorers are still written in format 1, which every release reads.
KINDS_OF_FORMAT_1 = ("self_trained", "gold_trained")
# The encoders' adapters and probe, for a file that names no others.
FIRST_REVISION = 1
# By record: the fields that have another name today.
_RENAMED = {
    "classes": {"prefix": "length"},
    "network_state": {"witnesses": "external_features"},
}
# By record: the values that make a file without these fields give the links that it always gave.
_ADDED: dict[str, dict[str, Any]] = {
    "classes": {"kind": "prefix"},
    "learned": {"skips_empty_lines": False},
    "link_network": {"revision": FIRST_REVISION},
    "network_state": {"pairs": 0, "trusts_seed": False, "least_inverse_temperature": 0.0},
    "vocabulary": {"folding": 1},
}


def migrated(record: str, stored: dict[str, Any]) -> dict[str, Any]:
    """Return a record's fields as they would be written today."""
    fields = {_RENAMED.get(record, {}).get(name, name): value for name, value in stored.items()}
    if record == "learned":  # It had a trust for each set of given links, if only to count them.
        fields.setdefault("aligners", len(fields.get("trust", ())))
        fields.setdefault("permanent", fields.get("corrections", []))
    return _ADDED.get(record, {}) | fields


def migrated_config(tables: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that a model was made with, where today's defaults differ."""
    if isinstance(encoder := tables["features"].get("encoder"), dict):
        encoder.setdefault("normalizer", 1)
        encoder.setdefault("revision", FIRST_REVISION)
    return tables
