import math
import random
import re

import pytest
from uncertainties import ufloat, ufloat_fromstr

from hefit.report import numbers

LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (100.02147, 0.00035, "100.02147(35)"),  # GUM 7.2.2
        (6.6743e-11, 1.5e-15, "6.67430(15)×10⁻¹¹"),  # as CODATA writes G
        (10970.32, 22.4, "10970(22)"),
        (2.9837e6, 3.1e4, "2.984(31)×10⁶"),
        (73255.4, 373, "73260(370)"),
        (1.2345, 0.0996, "1.23(10)"),
        (999999.7, 22, "1.000000(22)×10⁶"),
        (-9.52134, 0.012, "-9.521(12)"),
        (-0.0004, 0.25, "0.00(25)"),
        (0.0, 2e-9, "0.0(20)×10⁻⁹"),
        (3e-9, 4.4e-7, "0.0(44)×10⁻⁷"),
        (1.5e300, 2e298, "1.500(20)×10³⁰⁰"),
        (238.3, 0.0, "238.3"),
        (238.3, 1e-15, "238.3"),
        (238.3, None, "238.3"),
        (None, 1.0, "—"),
        (math.nan, 1.0, "—"),
    ],
)
def test_concise(value, sigma, text):
    assert numbers.concise(value, sigma) == text


def test_the_uncertainties_package_reads_back_what_it_would_round_to():
    draw = random.Random(1)
    for _ in range(3000):
        value = draw.choice([-1, 1]) * 10 ** draw.uniform(-30, 30)
        sigma = abs(value) * 10 ** draw.uniform(-11, 2)
        text = numbers.concise(value, sigma)
        ours = ufloat_fromstr(text.replace("×10", "e").translate(LOWERED))
        theirs = ufloat_fromstr(f"{ufloat(value, sigma):.2ue}")
        assert ours.s == pytest.approx(theirs.s, rel=1e-9, abs=0), text
        assert abs(ours.n - theirs.n) < 1e-3 * sigma, text


def test_an_unknown_uncertainty_does_not_pass_for_none(made):
    assert numbers.quantity_text(made.quantity(1.23456, {"c0": None})) == "1.235(?)"
    assert numbers.uncertainty(None) == "unknown"


def test_a_lower_limit_is_rounded_down(made):
    quantity = made.quantity(None, {}, "1/cm", lower_limit=2.9899e6)
    assert numbers.equation(quantity) == "> 2.98×10⁶ cm⁻¹ (95 %)"
    assert numbers.at_least(-1.231) == "> -1.24"


@pytest.mark.parametrize(("value", "sigma"), [(10970.3214, 3.8), (2.176801234567, 3e-9), (1e-9, 1)])
def test_the_longer_value_loses_nothing_that_matters(value, sigma):
    assert abs(float(numbers.more_digits(value, sigma)) - value) < sigma / 100


def test_a_column_has_the_digits_that_tell_its_values_apart():
    assert numbers.digits_needed([3.30900001, 3.30900002]) == 9
    assert numbers.digits_needed([0.1 + 0.2, 0.3, 7.0]) == 7


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        ("atm cm^6/g^2", "atm cm⁶/g²"),
        ("uP", "µP"),
        ("ohm/K", "Ω/K"),
        ("1/angstrom", "Å⁻¹"),
        ("1 / cm ** 3", "cm⁻³"),
        ("J/g/K", "J/(g K)"),
        ("atm/m/s^2", "atm/(m s²)"),
        ("dB/(cm Hz K^4)", "dB/(cm Hz K⁴)"),
        ("Hz^0.5", "Hz^0.5"),
        ("units", "units"),
        ("", ""),
    ],
)
def test_units(unit, text):
    assert numbers.unit_text(unit) == text
    assert numbers.unit_text(text) == text


def test_a_shift_has_a_sign_unless_it_is_nothing():
    texts = [numbers.shift_text(shift) for shift in (0.888, -52.3, -1e-9)]
    assert [re.sub(" σ", "", text) for text in texts] == ["+0.89", "-52", "0.00"]
