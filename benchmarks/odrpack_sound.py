"""The sound fit as a lab would write it with pandas and odrpack:  odrpack_sound.py FILE

The pressure is explicit in the transit time, through a quadratic, so no root is searched for.
"""

import sys

import numpy as np
import odrpack

REACH = 1e6 * 0.0101 / 101.325**0.5  # the transit time in µs is this over √(dP/dρ)
A1 = 238.30**2 / 101.325
START = np.array([10970.0, 73300.0])  # as the paper prints them


def excess(time: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    stiffness = (REACH / time) ** 2
    return (np.sqrt(a[0] ** 2 + 3 * a[1] * (stiffness - A1)) - a[0]) / (3 * a[1]), stiffness


def pressure(time: np.ndarray, a: np.ndarray) -> np.ndarray:
    x, _ = excess(time, a)
    return x * (A1 + x * (a[0] + x * a[1]))


def by_parameters(time: np.ndarray, a: np.ndarray) -> np.ndarray:
    x, stiffness = excess(time, a)
    drift = stiffness * x / (2 * a[0] + 6 * a[1] * x)
    return np.array([x * x - 2 * drift, x * (x * x - 3 * drift)])


def by_time(time: np.ndarray, a: np.ndarray) -> np.ndarray:
    x, stiffness = excess(time, a)
    return -(stiffness**2) / (time * (a[0] + 3 * a[1] * x))


def fit(measured: np.ndarray, time: np.ndarray, analytic: bool) -> np.ndarray:
    """A₂ and A₃ from pressures in atm and transit times in µs, both good to 0.001."""
    slopes = {"jac_beta": by_parameters, "jac_x": by_time} if analytic else {}
    result = odrpack.odr_fit(pressure, time, measured, START, weight_x=1e6, weight_y=1e6, **slopes)
    return result.beta


if __name__ == "__main__":
    import pandas as pd

    record = pd.read_csv(sys.argv[1], comment="#")
    print(*fit(*record.to_numpy().T.copy(), analytic=sys.argv[2:] == ["analytic"]))
