"""The sound fit against Abraham et al. (1970), recomputed with ODRPACK."""

import numpy as np
import odrpack
import pandas as pd
import pytest
from pytest import approx
from uncertainties import correlated_values

import hefit

pytestmark = pytest.mark.filterwarnings("ignore::hefit.HefitWarning")
D, C0 = 0.0101, 238.30


@pytest.fixture(scope="module")
def cold(root):
    return pd.read_csv(root / "raw_data/sound/sound_0.1K.csv", comment="#")


def values(result):
    return [result[name].value for name in ("A1", "A2", "A3")]


@pytest.mark.parametrize(
    ("file", "settings", "expected", "chi2", "dof"),
    [
        ("0.1K", {}, (560.443, 10970.32, 73255.0), 235.245, 37),
        ("0.5K", {"c0": "238.34 m/s"}, (560.631, 10952.01, 73084.7), 93.705, 25),
        ("0.1K", {"a1": "free"}, (560.441, 10970.46, 73251.7), 235.235, 36),
        (
            "0.1K",
            {"c0": "238.21 m/s", "recorded_c0": "238.30 m/s"},
            (560.020, 10950.43, 72853.5),
            231.815,
            37,
        ),
    ],
)
def test_the_measured_records(root, file, settings, expected, chi2, dof):
    result = hefit.fit("sound", root / f"raw_data/sound/sound_{file}.csv", **settings)
    for found, wanted, last in zip(values(result), expected, (1e-3, 1e-2, 1e-1), strict=True):
        assert found == approx(wanted, abs=0.51 * last)
    assert (result.chi2, result.dof) == (approx(chi2, abs=6e-4), dof)


@pytest.mark.parametrize(
    ("file", "c0", "errors"),
    [("0.1K", C0, (1.511, 51.77, 3.809, 130.5)), ("0.5K", 238.34, (1.973, 69.36, 3.821, 134.3))],
)
def test_standard_errors(root, file, c0, errors):
    result = hefit.fit("sound", root / f"raw_data/sound/sound_{file}.csv", c0=f"{c0} m/s")
    a2, a3 = result["A2"], result["A3"]
    assert (a2.stderr, a3.stderr, a2.stderr_scaled, a3.stderr_scaled) == approx(errors, rel=4e-4)


def test_the_verdict_names_the_scatter_and_the_streaks(cold):
    result = hefit.fit("sound", cold)
    assert "2.52 times" in result.verdict and "pattern" in result.verdict


def test_the_cube_law_of_maris_and_edwards(cold):
    result = hefit.fit("sound", cold)
    assert result["b"].value == approx(1.4054e6, abs=50)
    assert result["P_c"].value == approx(-9.6201, abs=5e-5)
    assert result["rho_c"].value == approx(0.094277, abs=5e-7)
    pressure, velocity = cold.to_numpy().T
    b, height = correlated_values(*np.polyfit(1.01325 * pressure, velocity**3, 1, cov=True))
    rho_c = 0.14513 - (27e6 * height / b**3) ** (1 / 3)
    errors = [result[name].stderr for name in ("b", "P_c", "rho_c")]
    assert errors == approx([b.std_dev, (height / b).std_dev, rho_c.std_dev], rel=1e-6)


def test_every_form_of_record_gives_the_same_fit(cold):
    pressure, velocity = cold.to_numpy().T
    time = D / velocity
    delay = time - D / C0
    periods = np.round(-delay * 12014665)
    forms = [
        {"P (atm)": pressure, "delay [us]": 1e6 * delay},
        {"P/bar": 1.01325 * pressure, "transit_time [ns]": 1e9 * time},
        {"p_kPa": 101.325 * pressure[::-1], "velocity [cm/s]": 100 * velocity[::-1]},
        {"pressure [atm]": pressure, "periods": -delay * 12014665},
        {"P (atm)": pressure, "periods": periods, "delay_line [s]": delay + periods / 12014665},
    ]
    expected = values(hefit.fit("sound", cold))
    for form in forms:
        assert values(hefit.fit("sound", form)) == approx(expected, rel=1e-9)
    late = {"P (atm)": pressure, "transit_time [s]": time + 3e-7}
    assert values(hefit.fit("sound", late, time_offset="300 ns")) == approx(expected, rel=1e-9)
    assert values(hefit.fit("sound", cold[:20], cold[20:])) == approx(expected, rel=1e-9)


def test_large_pressure_errors_agree_with_odrpack():
    record = hefit.simulate("sound", seed=3, sigma_pressure="0.03 atm", sigma_delay="30 ns")
    pressure, time = record.to_numpy().T
    sigma = np.linspace(0.01, 0.1, len(time))
    record["sigma_pressure [atm]"] = sigma
    result = hefit.fit("sound", record, a1="free", sigma_delay="30 ns")

    def model(t, a):
        stiffness = (1e6 * D / t) ** 2 / 101.325
        x = (np.sqrt(a[1] ** 2 + 3 * a[2] * (stiffness - a[0])) - a[1]) / (3 * a[2])
        return x * (a[0] + x * (a[1] + x * a[2]))

    peer = odrpack.odr_fit(
        *(model, time, pressure, np.array([560.0, 11000, 73000])),
        weight_x=0.03**-2,
        weight_y=sigma**-2,
        diff_scheme="central",
        sstol=1e-15,
        partol=1e-15,
    )
    assert values(result) == approx(peer.beta, rel=1e-6)
    assert result.chi2 == approx(peer.sum_square, rel=1e-8)
    errors = [result[name].stderr_scaled for name in ("A1", "A2", "A3")]
    assert errors == approx(peer.sd_beta, rel=1e-3)


def test_68_per_cent_intervals_cover_68_per_cent(analysed, simulated):
    hits = []
    for seed in range(400):
        record = simulated("sound", seed)
        record["transit_time"] = record["transit_time"] / 1e6
        solution = analysed("sound", record).outcome.solution
        hits.append(abs(solution.values["A2"] - 10970.32) < solution.stderr["A2"])
    assert np.mean(hits) == approx(0.683, abs=3 * (0.683 * 0.317 / 400) ** 0.5)


def test_a_delay_in_the_wrong_unit_is_no_fit(cold):
    pressure, velocity = cold.to_numpy().T
    with pytest.raises(hefit.HefitError, match=r"table: .*unit"):
        hefit.fit("sound", {"P (atm)": pressure, "delay [ms]": 1e5 * (D / velocity - D / C0)})
