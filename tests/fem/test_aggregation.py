import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mam_mdao.fem.aggregation import adapted_scale, kreisselmeier_steinhauser, p_norm

VALUES = arrays(float, st.integers(1, 8), elements=st.floats(1e-3, 1e3))
ROUNDING = 1 + 1e-12


def complex_step(function, values):
    return np.array([function(values + 1e-30j * unit).value.imag / 1e-30 for unit in np.eye(len(values))])


@given(VALUES, st.floats(2, 40), st.sampled_from([1e-100, 1, 1e100]))
def test_a_p_norm_bounds_the_maximum_without_overflow(values, exponent, scale):
    norm, _, peak = p_norm(scale * values, exponent)
    assert peak == scale * values.max()
    assert peak <= norm <= ROUNDING * peak * len(values) ** (1 / exponent)


@given(VALUES, st.floats(2, 40))
def test_a_weighted_p_norm_and_its_gradient(values, exponent):
    weights = np.linspace(0.5, 2, len(values))
    norm, gradient, _ = p_norm(values, exponent, weights)
    assert norm == pytest.approx((weights @ values**exponent) ** (1 / exponent))
    assert gradient == pytest.approx(complex_step(lambda x: p_norm(x, exponent, weights), values))


@given(VALUES, st.floats(0.1, 1000))
def test_the_ks_function_bounds_the_maximum_and_has_its_gradient(values, rho):
    value, gradient, peak = kreisselmeier_steinhauser(values, rho)
    assert values.max() == peak <= value <= ROUNDING * (peak + np.log(len(values)) / rho)
    assert gradient == pytest.approx(complex_step(lambda x: kreisselmeier_steinhauser(x, rho), values))


def test_the_adaptive_scale_moves_geometrically():
    assert [adapted_scale(1.0, 0.25, relaxation) for relaxation in (0, 0.5, 1)] == [1, 0.5, 0.25]
