import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from preictal.features.shapelets import ShapeletLayer
from preictal.models.graphs import from_torch
from preictal.runtime.graph import runner


def brute_force(signal, layer):
    shapelets = [each.detach().double().numpy() for each in layer.shapelets]
    found = np.empty((len(signal), layer.channels, len(shapelets), layer.count))
    for window, channel, size, index in np.ndindex(found.shape):
        shapelet = shapelets[size][channel, index]
        segments = sliding_window_view(signal[window, channel].double().numpy(), len(shapelet))
        found[window, channel, size, index] = ((segments - shapelet) ** 2).mean(1).min()
    return found.reshape(len(signal), layer.channels, -1)


@pytest.fixture(scope="module")
def clips(test_data):
    paths = sorted((test_data / "chbmit-clips").glob("*.npy"))[:6]
    return torch.tensor(np.stack([np.load(path)[::8] for path in paths])).float()


def started(signal, lengths=(32, 64), count=12):
    layer = ShapeletLayer(signal.shape[1], lengths, count)
    layer.start_from_kmeans(signal)
    return layer


@pytest.mark.parametrize(("peak_uv", "offset_uv"), [(None, 0), (1000, 1000), (None, 20_000)])
def test_distances_of_real_eeg_match_a_loop(clips, peak_uv, offset_uv):
    signal = clips * (peak_uv / clips.abs().amax(2, keepdim=True) if peak_uv else 1) + offset_uv
    layer = started(signal)
    expected = brute_force(signal, layer)
    np.testing.assert_allclose(layer(signal).detach(), expected, rtol=1e-5)
    with torch.no_grad():
        np.testing.assert_allclose(layer(signal), expected, rtol=1e-5)
    np.testing.assert_allclose(runner(from_torch(layer, signal[:2]))(signal.numpy()), expected, rtol=1e-4)


def test_a_segment_of_large_signal_is_found_where_it_was_cut(clips):
    signal = 1000 * clips[:1] / clips[:1].std() + 5000
    layer = ShapeletLayer(3, [32], 4)
    layer.set_shapelets([signal[0].unfold(1, 32, 843)])
    assert layer.locate(signal).tolist() == [[[0, 843, 1686, 2529]] * 3]
    assert layer(signal).max() == 0


@pytest.mark.filterwarnings("ignore")
def test_distances_match_the_transform_of_tslearn(clips):
    pytest.importorskip("tslearn.shapelets", reason="needs Keras", exc_type=ImportError)
    from tslearn.shapelets import LearningShapelets

    series = clips[:, 0, :, None].numpy()
    theirs = LearningShapelets({32: 5, 64: 5}, max_iter=1, random_state=0).fit(series, np.arange(6) % 2)
    layer = ShapeletLayer(1, [32, 64], 5)
    layer.set_shapelets(
        [torch.tensor(np.stack(list(part))).permute(2, 0, 1) for part in np.split(theirs.shapelets_, 2)]
    )
    np.testing.assert_allclose(layer(clips[:, :1]).detach()[:, 0], theirs.transform(series), rtol=1e-3)


@given(
    length=st.integers(1, 70),
    spare=st.sampled_from([0, 1, 63, 64, 200, 900]),
    kind=st.sampled_from(["white", "walk", "steps", "flat"]),
    seed=st.integers(0, 100),
)
def test_the_search_is_exact_for_any_size_and_signal(length, spare, kind, seed):
    torch.manual_seed(seed)
    white = torch.randn(2, 2, length + spare)
    signal = {"white": white, "walk": white.cumsum(2), "steps": white.round(), "flat": white * 0 + 3}[kind]
    layer = ShapeletLayer(2, [length], 3)
    with torch.no_grad():
        np.testing.assert_allclose(layer(signal), brute_force(signal, layer), rtol=1e-4, atol=1e-9)


def test_gradients_for_shapelets_and_signal():
    torch.manual_seed(0)
    layer, signal = ShapeletLayer(2, [4, 9], 2).double(), torch.randn(2, 2, 24, dtype=torch.float64)
    layer.scale.fill_(2.0)

    def distances(signal, short, long):
        return torch.func.functional_call(layer, {"weights.0": short, "weights.1": long}, signal)

    assert torch.autograd.gradcheck(distances, (signal.requires_grad_(), *layer.weights))


def test_kmeans_finds_the_levels_and_follows_its_seed():
    noise = torch.randn(30, 1, 50, generator=torch.Generator().manual_seed(0))
    signal = noise + torch.tensor([-40.0, 0, 40]).repeat(10)[:, None, None]
    layer = started(signal, [8], 3)
    np.testing.assert_allclose(layer.shapelets[0].detach().mean(2).sort().values, [[-40, 0, 40]], atol=1)
    assert torch.equal(started(signal, [8], 3).shapelets[0], layer.shapelets[0])


def test_a_flat_channel_still_gets_shapelets():
    signal = torch.full((2, 1, 40), 7.0)
    assert started(signal, [8], 3)(signal).tolist() == [[[0, 0, 0]]] * 2


@pytest.mark.parametrize("gradients", [True, False])
def test_a_missing_sample_spoils_its_channel_alone(gradients):
    signal = torch.randn(1, 2, 100)
    signal[0, 1, 60] = torch.nan
    with torch.set_grad_enabled(gradients):
        assert ShapeletLayer(2, [8], 2)(signal).isnan().tolist() == [[[False, False], [True, True]]]


@pytest.mark.parametrize("shape", [(2, 100), (1, 3, 100), (1, 2, 7)])
def test_a_wrong_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"expected \(batch, 2, 8 or more\)"):
        ShapeletLayer(2, [8], 2)(torch.zeros(shape))
