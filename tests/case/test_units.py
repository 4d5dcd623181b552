import pytest
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao.case.units import to_unit


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("8000 lbf", "N", 35585.7729),
        ("-43kN", "N", -43000),
        ("100 in/min", "mm/s", 42.333333),
        ("4.5 g/cm^3", "kg/mm^3", 4.5e-6),
        ("5000 lbf*in", "N*mm", 564924.145),
        ("2 N·m", "N*mm", 2000),
        ("2,5 mm", "mm", 2.5),
        ("1,000,000 N", "N", 1e6),
        ("1.234,5 KN", "N", 1234500),
        ("1e3 µm", "mm", 1),
        ("100 USD/lb", "USD/kg", 220.462262),
        ("3.5 %", "", 0.035),
        ("9 s", "h", 0.0025),
    ],
)
def test_converts(text, unit, expected):
    assert to_unit(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("3 kg", "wrong unit"),
        ("3 newtonz", "unknown unit"),
        ("8,000 lbf", "ambiguous"),
        ("1,00,0 N", "thousands"),
        ("8 000 N", "unknown unit"),
        ("1 N**9**9**9", "unknown unit"),
        (float("nan"), "not finite"),
        ("1e999 N", "not finite"),
        (True, "not a quantity"),
    ],
)
def test_refuses(value, cause):
    with pytest.raises(ValueError, match=cause):
        to_unit(value, "N")


@given(st.floats(-1e9, 1e9))
def test_inches_are_25_4_millimetres(number):
    assert to_unit(f"{number!r} in", "mm") == pytest.approx(25.4 * number)
