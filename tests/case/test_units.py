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
        ("880 N/mm2", "MPa", 880),
        ("880 N/mm²", "MPa", 880),
        ("4.43 g/cm3", "kg/mm^3", 4.43e-6),
        ("4430 kg m-3", "kg/mm^3", 4.43e-6),
        ("9.81 m/s2", "mm/s^2", 9810),
        ("2 N-m", "N*mm", 2000),
        ("2 kN.m", "N*mm", 2e6),
        ("1 ft-lbf", "N*mm", 1355.817948),
        ("1 IN-KIP", "N*mm", 112984.829),
        ("2 KIP", "N", 8896.44323),
        ("2 kips", "N", 8896.44323),
        ("2 kgf", "N", 19.6133),
        ("2 MN", "N", 2e6),
        ("2 mil", "mm", 0.0508),
        ('0.5"', "mm", 12.7),
        ("16.5 Msi", "MPa", 113763.495),
        ("3000 rpm", "Hz", 50),
        ("314.159265 rad/s", "Hz", 50),
        ("0.2 KHZ", "Hz", 200),
        ("0.785398163 rad", "degree", 45),
        ("45°", "degree", 45),
        ("$113/lb", "USD/kg", 249.122356),
        ("30 USD/mwh", "USD/kWh", 0.03),
    ],
)
def test_converts(text, unit, expected):
    assert to_unit(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("3 kg", "wrong unit"),
        ("3 kg", '"3 kgf"'),
        ("900 LBS", '"900 lbf"'),
        ("3 mN", "ambiguous"),
        ("3 ton", "ambiguous"),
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


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("5 ft-lb", "N*mm", '"5 ft-lbf"'),
        ("3 mN*m", "N*mm", "ambiguous"),
        ("45 %", "degree", "wrong"),
        ("2 deg", "", "wrong"),
    ],
)
def test_refuses_other_kinds(value, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_unit(value, unit)


@given(st.floats(-1e9, 1e9))
def test_inches_are_25_4_millimetres(number):
    assert to_unit(f"{number!r} in", "mm") == pytest.approx(25.4 * number)
