"""The small encoder: six adapted layers of a multilingual MiniLM (Wang et al. 2020)."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from refiner.features.builtin.encoder import layout
from refiner.features.builtin.encoder.devices import available_device, run_serially
from refiner.features.builtin.encoder.encoding import PAIRS_AT_ONCE, Encoding, JoinedTokens, windows
from refiner.features.builtin.encoder.pieces import CLOSING, OPENING, Pieces, PieceSplitter
from refiner.features.builtin.encoder.preparation import Arrays, prepared_arrays, shipped

# Those that the published model was trained on. Norwegian and Serbian have a second code each.
LANGUAGES = {
    "ar", "bg", "ca", "cs", "da", "de", "el", "en", "es", "et", "fa", "fi", "fr", "gl", "gu", "he",
    "hi", "hr", "hu", "hy", "id", "it", "ja", "ka", "ko", "ku", "lt", "lv", "mk", "mn", "mr", "ms",
    "my", "nb", "nl", "no", "pl", "pt", "ro", "ru", "sh", "sk", "sl", "sq", "sr", "sv", "th", "tr",
    "uk", "ur", "vi", "zh",
}  # fmt: skip
_ROWS_KEPT = 4096  # Of the table of embeddings. Reading a row from its file is slow.


class SmallModel:
    pairs_at_once = PAIRS_AT_ONCE

    def __init__(self, arrays: Arrays, device: str = "cpu") -> None:
        table, self._steps = arrays["table"], arrays["table_step"]
        self._row = lru_cache(_ROWS_KEPT)(lambda row: table[row : row + 1])
        self._places, self.host_bias = arrays["places"], arrays["host_bias"]
        self._split = PieceSplitter(
            arrays["pieces"].tobytes().decode().split("\n"), arrays["scores"].tolist()
        )
        if device == "cpu":
            self._layers: Callable[[np.ndarray], np.ndarray] = OnnxLayers(arrays).run
        else:
            from refiner.features.builtin.encoder.torch_layers import TorchLayers

            layers = {name: arrays[name] for name in layout.layer_weights(arrays)}
            self._layers = partial(run_serially, TorchLayers(layers, device).run)

    def encode(self, texts: Sequence[JoinedTokens]) -> list[Encoding]:
        # Activations are quantised by the range of a call's input, so each takes one sentence.
        return list(map(self._encode, list(map(self._split, texts))))

    def _encode(self, pieces: Pieces) -> Encoding:
        parts = [
            self._layers(self.embedded(pieces.ids[seen]))[1:][kept]
            for seen, kept in windows(len(pieces.ids), layout.WINDOW)
        ]
        found = np.concatenate(parts).take(pieces.rows, axis=0)
        vectors = found[:, : 2 * layout.WIDTH].reshape(-1, 2, layout.WIDTH).swapaxes(0, 1)
        return Encoding(vectors, pieces.starts, pieces.shares, found[:, 2 * layout.WIDTH :])

    def embedded(self, ids: np.ndarray) -> np.ndarray:
        rows = [OPENING, *ids.tolist(), CLOSING]
        levels = np.concatenate(list(map(self._row, rows)))
        return levels * self._steps[rows, None] + self._places[: len(rows)]


class OnnxLayers:
    """From embedded pieces to the lower and upper layers' vectors and the heads' outputs."""

    def __init__(self, arrays: Arrays) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern, options.log_severity_level = False, 3
        names = layout.layer_weights(arrays)
        self._weights = [onnxruntime.OrtValue.ortvalue_from_numpy(arrays[name]) for name in names]
        options.add_external_initializers(names, self._weights)
        self._session = onnxruntime.InferenceSession(
            shipped("layers.onnx"), options, ["CPUExecutionProvider"]
        )

    def run(self, embedded: np.ndarray) -> np.ndarray:
        return self._session.run(None, {"embedded": embedded})[0]


@cache
def load_small(folder: str | None, device: str, revision: int) -> SmallModel:
    """`auto` is the CPU, because only PyTorch could look for a GPU."""
    device = "cpu" if device in ("auto", "cpu") else available_device(device)
    return SmallModel(prepared_arrays(folder, revision=revision), device)
