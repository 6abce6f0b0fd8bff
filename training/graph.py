"""The small encoder's ONNX graph. It names its weights, which are given when it is opened."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from refiner.features.builtin.encoder.layout import (
    ATTENTION_HEADS,
    LAYERS,
    LOWER_LAYER,
    NORM_EPSILON,
    OUTPUTS,
    WIDTH,
)

_RUNTIME = "com.microsoft"  # The domain of ONNX Runtime's fused operators.


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.weights: list[Any] = []

    def node(self, kind: str, *inputs: str, count: int = 1, **attributes: Any) -> Any:
        outputs = [f"value{len(self.nodes)}_{number}" for number in range(count)]
        self.nodes.append(helper.make_node(kind, inputs, outputs, **attributes))
        return outputs[0] if count == 1 else outputs

    def weight(self, name: str, *shape: int, kind: int = TensorProto.FLOAT) -> str:
        tensor = TensorProto(name=name, dims=shape, data_type=kind)
        tensor.data_location = TensorProto.EXTERNAL
        tensor.external_data.add(key="location", value="given")
        self.weights.append(tensor)
        return name

    def constant(self, *values: int) -> str:
        name = f"constant{len(self.weights)}"
        self.weights.append(numpy_helper.from_array(np.array(values, np.int64), name))
        return name

    def product(self, name: str, rows: str, inputs: int, outputs: int) -> str:
        levels = self.weight(name, inputs, outputs, kind=TensorProto.INT8)
        step, bias = (self.weight(f"{name}_{part}", outputs) for part in ("step", "bias"))
        return self.node("DynamicQuantizeMatMul", rows, levels, step, "", bias, domain=_RUNTIME)

    def normed(self, name: str, rows: str) -> str:
        scale, shift = (self.weight(f"{name}_{part}", WIDTH) for part in ("scale", "shift"))
        return self.node("LayerNormalization", rows, scale, shift, epsilon=NORM_EPSILON)

    def attention(self, rows: str) -> str:
        size = WIDTH // ATTENTION_HEADS
        parts = self.node("Reshape", rows, self.constant(-1, 3 * ATTENTION_HEADS, size))
        parts = self.node("Transpose", parts, perm=[1, 0, 2])
        query, key, value = self.node("Split", parts, count=3)
        scores = self.node("FusedMatMul", query, key, transB=1, alpha=size**-0.5, domain=_RUNTIME)
        heads = self.node("MatMul", self.node("Softmax", scores), value)
        heads = self.node("Transpose", heads, perm=[1, 0, 2])
        return self.node("Reshape", heads, self.constant(-1, WIDTH))


def encoder_graph() -> bytes:
    graph = _Graph()
    states = [graph.normed("0", "embedded")]
    for layer in range(LAYERS):
        heads = graph.attention(graph.product(f"{layer}_attend", states[-1], WIDTH, 3 * WIDTH))
        change = graph.product(f"{layer}_gather", heads, WIDTH, WIDTH)
        state = graph.normed(f"{layer}_gather", graph.node("Add", states[-1], change))
        hidden = graph.product(f"{layer}_widen", state, WIDTH, 4 * WIDTH)
        hidden = graph.node("Gelu", hidden, domain=_RUNTIME)
        change = graph.product(f"{layer}_narrow", hidden, 4 * WIDTH, WIDTH)
        states.append(graph.normed(f"{layer}_narrow", graph.node("Add", state, change)))
    kept = graph.node("Concat", states[LOWER_LAYER], states[-1], axis=1)
    heads = graph.weight("heads", 2 * WIDTH, OUTPUTS), graph.weight("heads_bias", OUTPUTS)
    result = graph.node("Concat", kept, graph.node("Gemm", kept, *heads), axis=1)
    ends = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["pieces", width])]
        for name, width in (("embedded", WIDTH), (result, 2 * WIDTH + OUTPUTS))
    )
    return helper.make_model(
        helper.make_graph(graph.nodes, "small encoder", *ends, graph.weights),
        ir_version=8,
        opset_imports=[helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)],
    ).SerializeToString()
