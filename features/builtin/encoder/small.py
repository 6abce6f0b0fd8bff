"""The small encoder: six adapted layers of a multilingual MiniLM (Wang et al. 2020)."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from refiner.features.builtin.encoder import layout
from refiner.features.builtin.encoder.devices import available_device, run_serially
from refiner.features.builtin.encoder.encoding import Encoding, JoinedTokens, windows
from refiner.features.builtin.encoder.pieces import CLOSING, OPENING, PieceSplitter
from refiner.features.builtin.encoder.preparation import Arrays, prepared_arrays, shipped


class SmallModel:
    # Activations are quantised by the range of a call's whole input, so a call takes one sentence.
    pairs_at_once = 1

    def __init__(self, arrays: Arrays, device: str = "cpu") -> None:
        self._table, self._steps = arrays["table"], arrays["table_step"]
        self._places, self.host_bias = arrays["places"], arrays["host_bias"]
        self._layers = OnnxLayers(arrays) if device == "cpu" else TorchLayers(arrays, device)
        pieces = arrays["pieces"].tobytes().decode().split("\n")
        self._split = PieceSplitter(pieces, arrays["scores"].tolist())

    def encode(self, texts: Sequence[JoinedTokens]) -> list[Encoding]:
        return list(map(self._encode, texts))

    def _encode(self, text: JoinedTokens) -> Encoding:
        pieces = self._split(text)
        parts = [
            self._layers(self.embedded(pieces.ids[seen]))[1:][kept]
            for seen, kept in windows(len(pieces.ids), layout.WINDOW)
        ]
        found = np.concatenate(parts)[: len(pieces.ids)][pieces.rows]
        lower, upper, outputs = np.split(found, [layout.WIDTH, 2 * layout.WIDTH], axis=1)
        return Encoding(np.stack([lower, upper]), pieces.starts, pieces.shares, outputs)

    def embedded(self, ids: np.ndarray) -> np.ndarray:
        rows = [OPENING, *ids.tolist(), CLOSING]
        levels = np.concatenate([self._table[row : row + 1] for row in rows])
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

    def __call__(self, embedded: np.ndarray) -> np.ndarray:
        return self._session.run(None, {"embedded": embedded})[0]


class TorchLayers:
    """The same for a GPU, with the activations in floating point."""

    def __init__(self, arrays: Arrays, device: str) -> None:
        from refiner.features.builtin.encoder.torch_operations import TorchOperations

        names, one = layout.layer_weights(arrays), np.float32(1)
        weights = {name: arrays[name] * arrays.get(f"{name}_step", one) for name in names}
        self._run = TorchOperations(weights, device).outputs

    def __call__(self, embedded: np.ndarray) -> np.ndarray:
        return run_serially(self._run, embedded)


@cache
def load_small(folder: str | None, device: str) -> SmallModel:
    """`auto` is the CPU, because only PyTorch could look for a GPU."""
    device = "cpu" if device in ("auto", "cpu") else available_device(device)
    return SmallModel(prepared_arrays(folder), device)
