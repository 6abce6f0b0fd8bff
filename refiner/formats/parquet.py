"""The text in the rows of a Parquet file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError, missing_extra
from refiner.formats.text.streams import check_expansion

_BATCH_ROWS = 200
_SMALL = 8 << 20
_BYTES_A_VALUE = 16  # In memory. The file stores a run of equal values in next to none.


def read_rows(path: Path) -> Iterator[dict[str, Any]]:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise missing_extra(f"{path}: reading Parquet", "parquet") from None
    try:
        with ParquetFile(path) as file:
            leaves = [file.schema.column(place) for place in range(len(file.schema))]
            texts = [at for at, leaf in enumerate(leaves) if leaf.logical_type.type == "STRING"]
            if not texts:
                cause = f"no column holds text ({', '.join(file.schema.names[:10])})"
                raise InputError.at(path, None, cause, "Give each pair a source and a target")
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            parts = [group.column(place) for group in groups for place in texts]
            size = sum(p.total_uncompressed_size + _BYTES_A_VALUE * p.num_values for p in parts)
            check_expansion(str(path), path.stat().st_size, size)
            columns, size = [leaves[at].path for at in texts], 0
            is_delta = any("DELTA_BYTE_ARRAY" in part.encodings for part in parts)
        # Many rows can share one long string, so a small file's are measured before any copy.
        is_small = path.stat().st_size < _SMALL
        shared = columns if is_small and not is_delta else None
        with ParquetFile(path, read_dictionary=shared) as file:
            batch_rows = 4 if is_small and is_delta else _BATCH_ROWS
            for batch in file.iter_batches(batch_rows, columns=columns):
                size += sum(map(_unpacked_size, batch.columns))
                check_expansion(str(path), path.stat().st_size, size)
                yield from batch.to_pylist()
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = f"this Parquet file is damaged or cut short ({' '.join(str(error).split()):.100})"
        raise InputError.at(path, None, cause, "Copy or export it again") from None


def copy_rows(path: Path, is_wanted: NDArray[np.bool_], output: BinaryIO) -> None:
    """Write some rows of a file that has been read already, with all their columns."""
    from pyarrow.parquet import ParquetFile, ParquetWriter

    with ParquetFile(path) as file, ParquetWriter(output, file.schema_arrow) as writer:
        done = 0
        for batch in file.iter_batches():
            writer.write_batch(batch.filter(is_wanted[done : (done := done + len(batch))]))


def _unpacked_size(array: Any) -> int:
    from pyarrow import compute, types

    if types.is_dictionary(array.type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    if types.is_struct(array.type):
        return sum(map(_unpacked_size, array.flatten()))
    is_list = types.is_list(array.type) or types.is_large_list(array.type)
    return _unpacked_size(array.flatten()) if is_list else int(array.nbytes)
