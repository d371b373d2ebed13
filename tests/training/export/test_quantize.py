import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from moorwatch.bundles.runtime import QuantizedNetwork
from moorwatch.posterior.copula import Copula
from moorwatch_training.export.bundling import posterior_shift
from moorwatch_training.export.quantize import quantize
from moorwatch_training.export.rounding import with_rounded_weights
from moorwatch_training.networks.mlp import mlp, predict

CALIBRATION, UNSEEN = np.random.default_rng(0).uniform(-3, 3, (2, 2500, 4))


@pytest.fixture(scope="module")
def model():
    layers = [(64, "relu"), (64, "tanh"), (64, "relu")]
    return mlp(4, layers, {"zeta": 3, "alpha": 3, "middle": 1}, np.random.default_rng(0))


def error(answers, model):
    """The worst output's RMS error, over its spread."""
    expected = predict(model, UNSEEN)
    return max(np.sqrt(np.mean((answers[name] - values) ** 2)) / values.std() for name, values in expected.items())


@pytest.mark.parametrize(("quantization", "allowed"), [("int8", 0.08), ("int16x8", 0.008)])
def test_any_small_network_becomes_integers_and_keeps_its_named_outputs(model, quantization, allowed, capfd):
    content = quantize(model, CALIBRATION, quantization)
    assert error(QuantizedNetwork(content)(UNSEEN), model) < allowed
    assert capfd.readouterr() == ("", "")
    assert all(
        np.issubdtype(each["dtype"], np.integer) for each in Interpreter(model_content=content).get_tensor_details()
    )


def test_compensated_rounding_stays_on_the_grid_and_beats_plain_rounding(model):
    def plainly_rounded(weights):
        step = np.abs(weights).max(axis=0) / 127
        return np.rint(weights / step) * step if weights.ndim == 2 else weights

    before = model.get_weights()
    rounded = with_rounded_weights(model, CALIBRATION)
    assert all((a == b).all() for a, b in zip(before, model.get_weights(), strict=True))
    for kernel in rounded.get_weights()[::2]:
        np.testing.assert_allclose(plainly_rounded(kernel), kernel, atol=1e-6)
    compensated = error(predict(rounded, UNSEEN), model)
    rounded.set_weights([plainly_rounded(each) if each.ndim == 2 else each for each in before])
    assert compensated < error(predict(rounded, UNSEEN), model) / 2


@pytest.mark.parametrize(("moved", "expected"), [(10, 0), (11, 0.05)])
def test_the_shift_allows_one_case_in_a_hundred(moved, expected):
    heads = {"location": np.zeros((1000, 2)), "scale": np.full((1000, 2), -4.0), "correlation": np.zeros((1000, 1))}
    shifted = heads | {"location": np.where(np.arange(1000)[:, None] < moved, [0, 0.05], 0)}
    found = posterior_shift(Copula.from_heads(("a", "b"), heads), Copula.from_heads(("a", "b"), shifted))
    assert found == pytest.approx(expected, abs=1e-4)
