import numpy as np
import pytest

import hefit
from hefit.fits.errors import SettingError


def test_the_viscosity_table_holds_every_combination(calculated):
    table, _ = calculated(
        "viscosity", reduced_temperature="1e-5, 1e-3", reduced_density="0.03, 0.1"
    )
    assert table["ratio"][[0, 3]] == pytest.approx([1.061154, 1.004926], abs=5e-7)
    assert table["viscosity"] == pytest.approx(16.7 * table["ratio"])


def test_absolute_temperatures_and_densities(calculated):
    table, _ = calculated("viscosity", temperature="3.312309 K", density="0.045595 g/cm^3")
    assert table["ratio"] == pytest.approx([1.004926], abs=5e-7)
    with pytest.raises(SettingError, match="Keep one"):
        calculated("viscosity", temperature="3.4 K", reduced_temperature=0.1)


def test_a_frequency_brings_in_its_effect(calculated):
    given = {"reduced_temperature": 1e-6, "gravity": "0 cm/s^2", "frequency": "0, 158 Hz"}
    assert calculated("viscosity", **given)[0]["ratio"] == pytest.approx([1.21394, 1.13873], 5e-6)


def test_a_fluid_described_by_settings_equals_the_one_built_in(calculated):
    helium_4 = {
        **{"T_c": "5.1895 K", "P_c": "2.274 bar", "rho_c": "69.6 kg/m^3", "xi0": "0.2 nm"},
        **{"cubic_a": 5.66, "cubic_k": 0.904, "pressure_slope": 3.98, "c_v": 1.8},
        **{"molar_mass": "4.0026 g/mol", "background_conductivity": "0.0102 W/m/K"},
        **{"background_conductivity_slope": "136 erg/s/cm/K^2", "q_D": "7e8 1/m"},
        **{"background_viscosity": "1.91 uPa s", "background_viscosity_slope": "0.83 uP/K"},
    }
    described, built_in = (calculated("viscosity", **s)[0] for s in (helium_4, {"fluid": "he4"}))
    assert described["viscosity"] == pytest.approx(built_in["viscosity"], rel=1e-12)


def test_the_profile_runs_from_the_bottom_to_the_top(calculated):
    table, _ = calculated("profile", reduced_temperature=1e-5, reduced_density="-0.03, 0.03")
    local = table["local_reduced_density"].reshape(2, -1)
    assert local[0, [0, -1]] == pytest.approx([-0.021788, -0.035226], abs=5e-7)
    assert local[1] == pytest.approx(-local[0, ::-1])
    with pytest.raises(SettingError, match="above the cell's top"):
        calculated("profile", height="1 mm")


def test_the_conductivity_table(calculated):
    table, _ = calculated("conductivity", reduced_temperature="1e-3, 0.1", gravity="0 cm/s^2")
    assert table["excess"] == pytest.approx([2080.46, 171.428], rel=3e-6)


@pytest.mark.filterwarnings("ignore:Rows outside")
@pytest.mark.parametrize(
    ("kind", "truth", "given"),
    [
        ("viscosity", {"temperature_offset": "1 mK"}, {"T_c": "peak"}),
        ("viscosity", {"background": "20 uP"}, {"background": "20 uP"}),
        (
            "viscosity",
            {"frequency_effect": True},
            {"frequency_effect": True, "background": "table"},
        ),
        ("viscosity", {}, {"frequency": "10 kHz", "free": "z_eta, background"}),
        ("conductivity", {}, {"background": "table", "free": "amplitude_ratio"}),
    ],
)
def test_a_table_from_a_fit_is_that_fits_model(kind, truth, given):
    reading = {"reading": "viscosity"} if kind == "viscosity" else {}
    record = hefit.simulate(kind, isochores="0", points=32, **reading, **truth)
    fit = hefit.fit(kind, record, fluid="he3", **given)
    rows = fit.table("readings")
    table = hefit.calc(kind, fit, temperature=(np.append(rows["temperature"], 5.0), "K"))
    assert table[kind][:-1].to_numpy() == pytest.approx(rows["model"].to_numpy(), rel=1e-9)
    assert list(table["extrapolated"]) == [False] * 32 + [True]
    assert table[f"sigma_{kind}"][10] > 0
    with pytest.raises(SettingError, match="Keep one"):
        hefit.calc(kind, fit, temperature="3.4 K", reduced_temperature=1e-4)


@pytest.mark.filterwarnings("ignore::hefit.HefitWarning")
def test_a_fit_lends_its_results_to_no_other_fluid():
    record = hefit.simulate("viscosity", isochores="0", points=32, reading="viscosity")
    fit = hefit.fit("viscosity", record, fluid="he3", T_c="peak")
    with pytest.raises(SettingError, match=r"fluid he3.* not hold for he4"):
        hefit.calc("viscosity", fit, fluid="he4")
