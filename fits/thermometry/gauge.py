"""The calibration of the gauge that reads a vapour pressure."""

from ..arrays import Array, Columns
from ..settings import Setting, Settings

GAUGE_SETTINGS = (
    Setting(
        "gauge_factor",
        "Multiplies every vapour pressure. Give it the uncertainty of the gauge's calibration.",
        default="1",
        above=0,
    ),
    Setting(
        "gauge_offset",
        "Added to every vapour pressure. Give it the uncertainty of the gauge's zero.",
        "Pa",
        "0 Pa",
    ),
)


def pressure_of(columns: Columns, settings: Settings) -> tuple[Array, Array | None]:
    """A record's true pressures in Pa, and their standard deviations if any are stated."""
    factor, sigma = settings["gauge_factor"], settings.sigma(columns, "pressure")
    pressure = factor * columns["pressure"] + settings["gauge_offset"]
    return pressure, None if sigma is None else factor * sigma


def gauge_reading(pressure: Array, settings: Settings) -> Array:
    """What the gauge shows at a true pressure."""
    return (pressure - settings["gauge_offset"]) / settings["gauge_factor"]
