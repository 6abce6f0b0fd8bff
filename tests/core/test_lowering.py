"""The short cuts through Numba give what Numba itself gives."""

import numba
import numpy as np
import pytest

from refiner.core.jit import helper


def arithmetic(cube, places, found):
    for row in range(len(places)):
        i, j, k = places[row]
        value = cube[i, j, k] * 3 - cube[-1, 0, np.uint64(2)] / 2 + cube[i][j, k] ** 2
        found[row, 0] = value
        found[row, -1] = (i * j - k) // 4 % 3 + (i < j) + (np.int64(k) << 3 >> 1)
        cube[i, j, k] += 1


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_indexing_and_operators_equal_numbas_own(dtype):
    rng = np.random.default_rng(0)
    places = rng.integers(-3, 3, (50, 3)).astype(np.int32)
    cube = (10 * rng.normal(size=(3, 4, 5))).astype(dtype)
    arithmetic.__module__ = helper.__module__  # Only the package's own kernels take short cuts.
    ours = helper(arithmetic)
    results = []
    for function in (numba.njit(arithmetic), numba.njit(lambda *given: ours(*given))):
        function(changed := cube.copy(), places, found := np.zeros((50, 2), dtype))
        results.append((changed.tolist(), found.tolist()))
    assert results[0] == results[1] and results[0][0] != cube.tolist()
    (compiled,) = ours.overloads.values()
    assert any(
        "refiner_lowering" in name for name in compiled.metadata["pipeline_times"]["nopython"]
    )
