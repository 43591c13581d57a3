"""The tables of predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hefit.fits.errors import RangeError, SettingError
from hefit.fits.superfluid import calc

# Invented: a straight line, so that interpolation has a known answer.
HELIUM_I = {"temperature": [2.3, 2.2, 2.25, 3.0], "entropy": [1.814, 1.614, 1.714, 3.214]}


@pytest.fixture
def table(settings):
    def compute(calculation, **values):
        given = settings(**values)
        columns = calculation.compute(given).columns
        return columns, " ".join(given.remarks.warnings)

    return compute


def test_dispersion(table):
    columns, _ = table(calc.DISPERSION, wave_number=[0, 1.81433], density=[0.12, 0.12])
    assert_allclose(columns["energy"], [0, 9.60315], atol=2e-5)
    scaled, _ = table(calc.DISPERSION, wave_number=[1.92278], energy_scale=0.9775)
    assert_allclose([scaled["energy"], scaled["roton_gap"]], 0.9775 * 8.835, atol=2e-3)


def test_states_are_marked_where_they_are_extrapolated(table):
    columns, warned = table(calc.SUPERFLUID, temperature=[1.5, 1.8], density=[0.12, 0.16])
    assert_allclose(columns["pressure"], [-8.21486, 10.22359], atol=3e-5)
    assert list(columns["extrapolated"]) == [True, False] and "extrapolated" in warned
    assert table(calc.SUPERFLUID, temperature=[1.8], pressure=[10])[1] == ""
    assert "freezes" in table(calc.SUPERFLUID, temperature=[1], pressure=[28])[1]


def test_the_default_rows_are_the_papers(table, record):
    printed = record("lambda_line_calculated")
    assert_allclose(table(calc.LAMBDA_LINE)[0]["temperature"], printed["temperature"], atol=1e-3)
    assert_allclose(table(calc.SPINODAL)[0]["pressure"][[0, 10]], [-9.534, -9.27], atol=0.01)
    columns, _ = table(calc.ISENTROPE, entropy=[0.01, 1])
    assert_allclose(columns["temperature"][[0, 7, 8, 15]], [0.937, 0.797, 2.047, 2.032], atol=2e-3)


def test_a_row_beyond_the_spinodal_is_an_error_or_blank(table):
    rows = {"entropy": [0.1, 1], "pressure": [-9, -9]}
    with pytest.raises(RangeError, match=r'spinodal.*-8\.1.*beyond="blank"'):
        table(calc.ISENTROPE, **rows)
    columns, warned = table(calc.ISENTROPE, **rows, beyond="blank")
    assert_allclose(columns["temperature"], [1.216, np.nan], atol=2e-3)
    assert list(columns["pressure"]) == [-9, -9] and "blank" in warned


def test_zero_expansion_gives_both_meetings(table):
    columns, _ = table(calc.ZERO_EXPANSION, pressure=[0])
    assert columns["meeting_pressure"] == pytest.approx(-4.1, abs=0.05)
    assert columns["critical_meeting_pressure"] == pytest.approx(-5.4, abs=0.05)


def test_an_expansion_ends_on_the_row_of_table_ii_with_its_entropy(table):
    assert_allclose(
        table(calc.EXPANSION, entropy=[1.614, 1.731])[0]["pressure"], [-2, -5], atol=0.1
    )
    columns, _ = table(calc.EXPANSION, entropy_table=HELIUM_I, temperature=[2.2585])
    assert columns["entropy"] == pytest.approx(1.731)
    assert columns["above_lambda"] == pytest.approx(0.0817)
    assert columns["temperature"] == pytest.approx(2.204, abs=1e-3)
    columns, warned = table(calc.EXPANSION, entropy_table=HELIUM_I)
    assert list(np.isnan(columns["pressure"])) == [False, False, False, True] and "blank" in warned


def test_given_coefficients_replace_the_whole_polynomial(table):
    columns, _ = table(calc.LAMBDA_LINE, density=[0.14615], f0_0=-7.0652, f1_0=-0.7420)
    assert_allclose([columns["temperature"], columns["entropy"]], [[2.1768], [1.579]], atol=1e-4)
    assert "hold only with that" in table(calc.LAMBDA_LINE, q_max=3.0)[1]


def test_from_a_fit(table, run, sound):
    point = {"temperature": 2.1768, "density": 0.14615, "entropy": 1.579}
    fit = run(point, q_max=2.8, equation_of_state="cold", fits={"equation_of_state": sound})[2]
    rows = {"density": [0.14615, 0.15], "q_max": 2.8, **fit.values}
    columns, warned = table(calc.LAMBDA_LINE, source=fit, equation_of_state="cold", **rows)
    assert columns["temperature"][0] == pytest.approx(2.1768)
    assert list(columns["extrapolated"]) == [False, True] and "hold only" not in warned
    cube, _ = table(calc.LAMBDA_LINE, equation_of_state="cube", **rows)
    assert_allclose(columns["pressure"], cube["pressure"])


def test_the_cube_law_warns_that_the_phonons_go_soft_first(table, sound):
    columns, warned = table(calc.SPINODAL, temperature=[0, 0.1], source=sound)
    assert columns["pressure"][0] == pytest.approx(-9.6201) and "goes soft" in warned


@pytest.mark.parametrize(
    ("calculation", "values", "error", "words"),
    [
        (calc.LAMBDA_LINE, {"pressure": [0], "density": [0.14]}, SettingError, "only one of"),
        (calc.LAMBDA_LINE, {"f0_1": 20.0}, SettingError, "Give f0_0 too"),
        (calc.EXPANSION, {"temperature": [2.2]}, SettingError, "entropy_table"),
        (calc.EXPANSION, {"entropy": [1.7], "entropy_table": HELIUM_I}, SettingError, "only one"),
        (
            calc.EXPANSION,
            {"temperature": [2.18], "entropy_table": HELIUM_I},
            RangeError,
            "2.2 to 3",
        ),
        (calc.EXPANSION, {"entropy": [2.1]}, RangeError, "does not reach 2.1"),
        (
            calc.EXPANSION,
            {"entropy_table": {"temperature": [2.2, 2.3], "entropy": [1.7, 1.6]}},
            RangeError,
            "must rise",
        ),
    ],
)
def test_bad_requests(table, calculation, values, error, words):
    with pytest.raises(error, match=words):
        table(calculation, **values)
