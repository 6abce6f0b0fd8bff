"""The large matrix products of training, which need only a few digits."""

import torch
from llvmlite.binding import get_host_cpu_features

# A processor that has bfloat16 multiplies it three times as fast. Any other is far slower with it.
PRODUCTS = torch.bfloat16 if get_host_cpu_features().get("avx512bf16") else torch.float32


def round_products(network: torch.nn.Module) -> None:
    for layer in network.modules():
        if isinstance(layer, torch.nn.Linear):
            layer.to(PRODUCTS)
            layer.register_forward_pre_hook(lambda _, inputs: inputs[0].to(PRODUCTS))
            layer.register_forward_hook(lambda _, inputs, output: output.float())
