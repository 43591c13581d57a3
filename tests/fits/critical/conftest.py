import pandas as pd
import pytest

INSTRUMENT = {"fluid": "he3", "empty_signal": "40 V^2", "lambda_signal": "1600 V^2"}


@pytest.fixture(scope="session")
def viscosity(analysed):
    """A viscosity fit with the simulated oscillator's calibration. None removes a setting."""

    def run(*records, **given):
        settings = {name: each for name, each in (INSTRUMENT | given).items() if each is not None}
        return analysed("viscosity", *records, **settings)

    return run


@pytest.fixture(scope="session")
def independent(root):
    """³He with q_D = 3e6 /cm, simulated by another program."""
    frame = pd.read_csv(root / "raw_data/viscometer/independent_he3.csv", comment="#")
    return {header.split()[0]: frame[header].to_numpy(float) for header in frame}


@pytest.fixture(scope="session")
def xenon(root):
    frame = pd.read_csv(root / "raw_data/viscometer/xenon.csv", comment="#").to_numpy()
    return {"reduced_temperature": frame[:, 0], "viscosity": 10 * frame[:, 1]}


@pytest.fixture(scope="session")
def germanium(analysed, simulated):
    """germanium(seed): a calibration of the simulated thermometer from 1.45 to 7.3 K."""

    def calibrate(seed):
        cold = simulated("thermometer", 2 * seed)
        warm = simulated("thermometer", 2 * seed + 1, standard="temperature", points=20)
        return analysed("thermometer", cold, warm, order=5).fitted

    return calibrate
