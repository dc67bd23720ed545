import numpy as np
import pytest
import torch
from onnx import TensorProto
from torch import nn

from preictal.export.quantize import find_layers, harmless_layers, quantize
from preictal.models.graphs import from_torch, keep_float
from preictal.runtime.graph import runner


class Features:
    def __init__(self, values):
        self.values = values

    def batches(self):
        return iter(self.values.split(50))


class Network(nn.Module):
    def __init__(self, **layers):
        super().__init__()
        self.layers = nn.ModuleDict(layers)

    def forward(self, values):
        for layer in self.layers.values():
            values = layer(values)[0][:, -1] if isinstance(layer, nn.RNNBase) else layer(values)
        return values.flatten().sigmoid()


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def choose(graph, values):
    layers, quantized = harmless_layers(graph, Features(values[:100]), [Features(values[100:])], 0.5, 0.03, 0.9)
    return [layer.name.split("/")[1] for layer in layers], quantized


def test_only_the_layer_that_is_harmed_stays_in_float():
    # One feature of a far larger range, which the network ignores, leaves the others a few levels each.
    values = torch.randn(300, 8) * torch.tensor([300.0, *[1] * 7])
    network = Network(first=nn.Linear(8, 64), squash=nn.Tanh(), second=nn.Linear(64, 64), last=nn.Linear(64, 1))
    with torch.no_grad():
        network.layers.first.weight[:, 0] = 0
        network.layers.last.weight *= 5
    layers, graph = choose(from_torch(network, values[:2]), values)
    assert sorted(layers) == ["last", "second"]
    np.testing.assert_allclose(runner(graph)(values[100:].numpy()), network(values[100:]).detach(), atol=0.03)


def test_a_layer_marked_as_float_is_left_alone():
    values = torch.randn(200, 8)
    graph = from_torch(Network(first=nn.Linear(8, 16), last=nn.Linear(16, 1)), values[:2])
    assert choose(keep_float(graph, "first"), values)[0] == ["last"]
    assert choose(keep_float(graph), values) == ([], keep_float(graph))


def test_full_scale_products_do_not_saturate_and_a_dead_filter_does_no_harm():
    values = torch.cat([torch.ones(1, 32, 3, 3), torch.rand(9, 32, 3, 3)])
    network = Network(filters=nn.Conv2d(32, 16, 3), flat=nn.Flatten(), last=nn.Linear(16, 1))
    with torch.no_grad():
        network.layers.filters.weight.fill_(1 / 288)
        network.layers.filters.weight[0] = 0
        network.layers.last.weight.fill_(1 / 16)
    graph = from_torch(network, values[:2])
    quantized = quantize(graph, find_layers(graph), Features(values))
    np.testing.assert_allclose(runner(quantized)(values.numpy()), network(values).detach(), atol=2e-3)
    assert TensorProto.INT8 not in {each.data_type for each in quantized.graph.initializer}


@pytest.mark.parametrize("kind", [nn.LSTM, nn.GRU])
def test_recurrent_weights_shrink_to_8_bits(kind):
    values = torch.randn(200, 5, 16)
    network = Network(memory=kind(16, 96, batch_first=True, bidirectional=True), last=nn.Linear(192, 1))
    graph = from_torch(network, values[:2])
    quantized = quantize(graph, find_layers(graph), Features(values))
    assert quantized.ByteSize() < 0.35 * graph.ByteSize()
    np.testing.assert_allclose(runner(quantized)(values.numpy()), network(values).detach(), atol=5e-3)
