"""The small encoder's ONNX graph. It names its weights, which are given when it is opened."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from refiner.features.builtin.encoder.layout import (
    ATTENTION_HEADS,
    FEED_FORWARD_IN,
    FEED_FORWARD_OUT,
    NORM_EPSILON,
    OUTPUT,
    OUTPUTS,
    QKV,
    WIDTH,
    hidden_states,
)

_RUNTIME = "com.microsoft"  # The domain of ONNX Runtime's fused operators.
_SHAPES = {
    QKV: (WIDTH, 3 * WIDTH),
    OUTPUT: (WIDTH, WIDTH),
    FEED_FORWARD_IN: (WIDTH, 4 * WIDTH),
    FEED_FORWARD_OUT: (4 * WIDTH, WIDTH),
}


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

    def project(self, name: str, rows: str) -> str:
        inputs, outputs = _SHAPES[name.partition("_")[2]]
        levels = self.weight(name, inputs, outputs, kind=TensorProto.INT8)
        step, bias = (self.weight(f"{name}_{part}", outputs) for part in ("step", "bias"))
        return self.node("DynamicQuantizeMatMul", rows, levels, step, "", bias, domain=_RUNTIME)

    def norm(self, name: str, rows: str) -> str:
        scale, shift = (self.weight(f"{name}_{part}", WIDTH) for part in ("scale", "shift"))
        return self.node("LayerNormalization", rows, scale, shift, epsilon=NORM_EPSILON)

    def add_residual(self, state: str, change: str) -> str:
        return self.node("Add", state, change)

    def gelu(self, rows: str) -> str:
        return self.node("Gelu", rows, domain=_RUNTIME)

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
    kept = graph.node("Concat", *hidden_states(graph, "embedded"), axis=1)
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
