"""The small encoder: six adapted layers of a multilingual MiniLM (Wang et al. 2020)."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from refiner.features.builtin.encoder import layout
from refiner.features.builtin.encoder.devices import available_device, run_serially
from refiner.features.builtin.encoder.encoding import Encoding, Text, windows
from refiner.features.builtin.encoder.pieces import CLOSING, OPENING, PieceSplitter
from refiner.features.builtin.encoder.preparation import Arrays, prepared_arrays, shipped


class SmallModel:
    # Activations are quantised by the range of a call's whole input, so a call takes one sentence.
    pairs_at_once = 1

    def __init__(self, arrays: Arrays, device: str = "cpu") -> None:
        self._arrays, self.host_bias = arrays, arrays["host_bias"]
        self._layers = OnnxLayers(arrays) if device == "cpu" else TorchLayers(arrays, device)
        pieces = arrays["pieces"].tobytes().decode().split("\n")
        self._split = PieceSplitter(pieces, arrays["scores"].tolist())

    def encode(self, texts: Sequence[Text]) -> list[Encoding]:
        return list(map(self._encode, texts))

    def _encode(self, text: Text) -> Encoding:
        pieces = self._split(text)
        parts = [
            self._layers(self.embedded(pieces.ids[seen]))[1:][kept]
            for seen, kept in windows(len(pieces.ids), layout.WINDOW)
        ]
        found = np.concatenate(parts)[: len(pieces.ids)][pieces.rows]
        lower, upper, outputs = np.split(found, [layout.WIDTH, 2 * layout.WIDTH], axis=1)
        return Encoding(np.stack([lower, upper]), pieces.starts, pieces.shares, outputs)

    def embedded(self, ids: np.ndarray) -> np.ndarray:
        rows, arrays = np.concatenate([[OPENING], ids, [CLOSING]]), self._arrays
        return (
            arrays["table"][rows] * arrays["table_step"][rows, None] + arrays["places"][: len(rows)]
        )


class OnnxLayers:
    """From embedded pieces to the lower and upper layers' vectors and the heads' outputs."""

    def __init__(self, arrays: Arrays) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern, options.log_severity_level = False, 3
        names = layout.layer_weights(arrays)
        self._weights = [
            onnxruntime.OrtValue.ortvalue_from_numpy(np.array(arrays[n])) for n in names
        ]
        options.add_external_initializers(names, self._weights)
        self._session = onnxruntime.InferenceSession(
            shipped("layers.onnx"), options, ["CPUExecutionProvider"]
        )

    def __call__(self, embedded: np.ndarray) -> np.ndarray:
        return self._session.run(None, {"embedded": embedded})[0]


class TorchLayers:
    """The same for a GPU, with the activations in floating point."""

    def __init__(self, arrays: Arrays, device: str) -> None:
        import torch

        self._device = device
        self._weights = {
            name: torch.tensor(
                arrays[name] * arrays.get(f"{name}_step", np.float32(1)), device=device
            )
            for name in layout.layer_weights(arrays)
        }

    def __call__(self, embedded: np.ndarray) -> np.ndarray:
        return run_serially(self._run, embedded)

    def _run(self, embedded: np.ndarray) -> np.ndarray:
        import torch
        from torch.nn.functional import gelu, layer_norm, scaled_dot_product_attention

        def product(name: str, rows: Any) -> Any:
            return torch.addmm(self._weights[f"{name}_bias"], rows, self._weights[name])

        def normed(name: str, rows: Any) -> Any:
            scale, shift = (self._weights[f"{name}_{part}"] for part in ("scale", "shift"))
            return layer_norm(rows, scale.shape, scale, shift, layout.NORM_EPSILON)

        states = [normed("0", torch.tensor(embedded, device=self._device))]
        for layer in range(layout.LAYERS):
            state = states[-1]
            parts = product(f"{layer}_attend", state).view(
                len(state), 3, layout.ATTENTION_HEADS, -1
            )
            heads = scaled_dot_product_attention(*parts.permute(1, 2, 0, 3)).transpose(0, 1)
            state = normed(f"{layer}_gather", state + product(f"{layer}_gather", heads.flatten(1)))
            change = product(f"{layer}_narrow", gelu(product(f"{layer}_widen", state)))
            states.append(normed(f"{layer}_narrow", state + change))
        kept = torch.cat([states[layout.LOWER_LAYER], states[-1]], dim=1)
        return torch.cat([kept, product("heads", kept)], dim=1).cpu().numpy()


@cache
def load_small(folder: str | None, device: str) -> SmallModel:
    """`auto` is the CPU, because only PyTorch could look for a GPU."""
    device = "cpu" if device in ("auto", "cpu") else available_device(device)
    return SmallModel(prepared_arrays(folder), device)
