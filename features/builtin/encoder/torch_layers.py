"""The small encoder's layers for a GPU and for training, with activations in floating point."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from refiner.features.builtin.encoder.layout import ATTENTION_HEADS, NORM_EPSILON, hidden_states


class TorchLayers:
    gelu, add_residual = staticmethod(functional.gelu), staticmethod(torch.add)

    def __init__(self, weights: Mapping[str, np.ndarray], device: str = "cpu") -> None:
        self.weights = {name: torch.as_tensor(weights[name], device=device) for name in weights}
        for name in [name for name in weights if f"{name}_step" in weights]:  # It is quantised.
            self.weights[name] = self.weights[name] * self.weights[f"{name}_step"]
        self.device = device

    def project(self, name: str, rows: Tensor) -> Tensor:
        return torch.addmm(self.weights[f"{name}_bias"], rows, self.weights[name])

    def norm(self, name: str, rows: Tensor) -> Tensor:
        scale, shift = self.weights[f"{name}_scale"], self.weights[f"{name}_shift"]
        return functional.layer_norm(rows, scale.shape, scale, shift, NORM_EPSILON)

    def attention(self, qkv: Tensor) -> Tensor:
        parts = qkv.view(len(qkv), 3, ATTENTION_HEADS, -1).permute(1, 2, 0, 3)
        heads = functional.scaled_dot_product_attention(*parts[:, None])
        return heads[0].transpose(0, 1).flatten(1)

    def run(self, embedded: np.ndarray) -> np.ndarray:
        kept = torch.cat(hidden_states(self, torch.tensor(embedded, device=self.device)), dim=1)
        return torch.cat([kept, self.project("heads", kept)], dim=1).cpu().numpy()
