import numpy as np
import pytest

import hefit

HELIUM_3 = {"fluid": "he3", "background": "table"}


def test_the_check_values_give_their_cutoff_and_ratio(analysed):
    epsilon = np.array([1e-3, 1e-2, 0.1])
    background = 940 + 163 * 3.309 * (1 + epsilon)
    excess = np.array([2080.46, 584.246, 171.428])
    record = {"reduced_temperature": epsilon, "conductivity": background + excess}
    fit = analysed("conductivity", record, gravity="0 cm/s^2", density="critical", **HELIUM_3)
    assert fit.fitted.values["q_D"] == pytest.approx(6e7, rel=1e-4)
    assert fit.outcome.by_products["R"].value == pytest.approx(1.03, abs=1e-5)


def test_r_follows_the_data_and_not_the_setting(analysed, simulated):
    record = simulated("conductivity", 0, amplitude_ratio=1.2, points=24)
    held = analysed("conductivity", record, **HELIUM_3)
    free = analysed("conductivity", record, free="amplitude_ratio", **HELIUM_3)
    ratio = held.outcome.by_products["R"]
    assert abs(ratio.value - 1.2) < 3 * ratio.stderr < 0.01
    assert free.fitted.values["amplitude_ratio"] == pytest.approx(ratio.value, rel=1e-6)
    held.describe()
    assert "With amplitude_ratio freed it becomes 1.2" in held.warnings


def test_each_rows_ratio_nears_its_limit_towards_t_c(analysed, simulated):
    given = {"gravity": "0 cm/s^2", "sigma_conductivity": "0.01 %"}
    record = simulated("conductivity", 0, isochores="0", **given)
    views = analysed("conductivity", record, gravity="0 cm/s^2", **HELIUM_3).describe()
    ratio = views.tables["readings"].columns["R"]
    assert ratio[0] == pytest.approx(1.03, abs=0.003)
    assert ratio[-1] < 0.9


def test_the_views_of_the_paper(analysed, simulated):
    fit = analysed("conductivity", simulated("conductivity", 1, points=24), fluid="he3", T_c="peak")
    names = [figure.name for figure in fit.describe().figures]
    assert names == ["excess", "near-critical", "background", "isotherms", "amplitude-ratio"]
    assert fit.fitted.values["T_c"] == pytest.approx(3.309, abs=5e-6)
    assert not fit.warnings


@pytest.mark.filterwarnings("ignore::hefit.HefitWarning")
def test_without_sigmas_the_weights_do_not_favour_low_readings():
    exact = hefit.simulate("conductivity", points=16, sigma_conductivity="0 %")
    low, high = exact.copy(), exact.copy()
    low[exact.columns[-1]] *= 0.95
    high[exact.columns[-1]] *= 1.05
    assert hefit.fit("conductivity", low, high, **HELIUM_3)["q_D"].value == pytest.approx(6e7, 1e-3)


def test_coverage(analysed, simulated):
    pulls = []
    for seed in range(30):
        fit = analysed("conductivity", simulated("conductivity", seed, points=16), **HELIUM_3)
        solution, ratio = fit.outcome.solution, fit.outcome.by_products["R"]
        cutoff = (solution.values["q_D"] - 6e7) / solution.stderr["q_D"]
        pulls.append([cutoff, (ratio.value - 1.03) / ratio.stderr])
    assert np.mean(pulls, axis=0) == pytest.approx([0, 0], abs=0.5)
    assert np.std(pulls, axis=0) == pytest.approx([1, 1], abs=0.35)
