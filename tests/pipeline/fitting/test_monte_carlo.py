import json

import numpy as np
import pytest
from pytest import approx

import hefit

pytestmark = pytest.mark.filterwarnings("ignore::hefit.HefitWarning")
QUICK = ("quick", "sound", "raw_data/cold.csv", "--samples", 40, "--seed", 5, "--json")


def drawn(result):
    return {name: each["monte_carlo"] for name, each in result["parameters"].items()}


def test_a_linear_problem_gives_back_its_budget(study):
    a2 = hefit.fit("sound", "raw_data/cold.csv", samples=600)["A2"]
    assert a2.monte_carlo["std"] == approx(22.4, rel=0.09)
    assert a2.monte_carlo["median"] == approx(10970.3, abs=4)
    assert a2.monte_carlo["agrees"]


def test_the_data_are_redrawn_with_their_real_scatter(study):
    a2 = hefit.fit("sound", "raw_data/cold.csv", c0="238.30(0) m/s", samples=400)["A2"]
    assert a2.monte_carlo["std"] == approx(3.809, rel=0.11)


def test_draws_pass_through_the_chain(chain, command):
    chain.edit("[fits.germanium]", '[fits.germanium]\ngauge_factor = "1 +/- 0.002"')
    result = command("fit", "mixture", "--samples", 100, "--json").json["fits"]["mixture"]["result"]
    a = result["parameters"]["a"]
    assert a["budget"]["germanium.gauge_factor"] > 3 * a["budget"]["statistical"]
    assert a["monte_carlo"]["std"] == approx(a["total"], rel=0.22)
    assert command("show", "mixture", "--json").json["monte_carlo"]["samples"] == 100
    before = chain.contents()
    command("fit", "mixture", "--samples", 100)
    assert chain.contents() == before


def test_failed_draws_are_counted_and_a_disagreement_is_named(study):
    result = hefit.fit("sound", "raw_data/cold.csv", rho0="0.14513 +/- 0.12 g/cm^3", samples=300)
    report = result.to_dict()["monte_carlo"]
    below_zero = 0.1133  # of a normal distribution, beyond 1.21 σ
    assert report["failed"] == approx(300 * below_zero, abs=3 * np.sqrt(300 * below_zero))
    assert sum(report["failures"].values()) == report["failed"]
    assert any("draws failed" in text and "rho0" in text for text in result.warnings)
    assert any("disagree" in text and "shift_coefficient" in text for text in result.warnings)


def test_the_numbers_depend_on_the_seed_and_not_on_the_workers(study, command, process):
    alone = drawn(command(*QUICK).json)
    assert drawn(command(*QUICK, "--seed", 6).json) != alone
    out, _ = process(*QUICK, "--jobs", 2).communicate()
    assert drawn(json.loads(out)) == alone


def test_a_dask_cluster_gives_the_same_numbers(study, command, process):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        there = json.loads(
            process(*QUICK, "--scheduler", cluster.scheduler_address).communicate()[0]
        )
    assert drawn(there) == drawn(command(*QUICK).json)


def test_the_cube_law_is_drawn_with_its_own_scatter(study):
    critical = hefit.fit("sound", "raw_data/cold.csv", c0="238.30(0) m/s", samples=300)["P_c"]
    assert critical.monte_carlo["std"] == approx(critical.stderr, rel=0.12)


def test_relative_weights_do_not_bias_a_noisy_record():
    """Weights from the data themselves would pull the pressures down by twice 5 % squared."""
    exact = {"sigma_pressure": "1e-6 %", "sigma_temperature": 0, "sigma_x3": 0}
    record = hefit.simulate("mixture", **exact).filter(regex="^(temp|x3|pressure)")
    pressure = record.filter(like="pressure").columns[0]
    both = [record.assign(**{pressure: record[pressure] * factor}) for factor in (0.95, 1.05)]
    truth = hefit.fit("mixture", record)["a"].value
    noisy = hefit.fit("mixture", *both)["a"]
    assert abs(noisy.value - truth) < 0.02 * noisy.stderr
