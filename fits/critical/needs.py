"""Every setting that a viscosity or conductivity record needs and lacks, in one error."""

from collections.abc import Iterator

from ..arrays import Columns
from ..errors import SettingError
from ..settings import Settings
from .declarations import FLUID, undescribed

SIGNAL = "v_drive·v_dc²/v_det"
# Each with an example, and what it is.
NEEDS = {
    "fluid": ("he3", f"the model needs a fluid: {', '.join(FLUID.choices[:-1])} or other"),
    "thermometer": (
        "sensor.cof",
        "a resistance needs a calibration: a maker's file, or the name of a thermometer fit",
    ),
    "polarizability": ("1.75 cm^3/mol", "it turns this fluid's permittivity into a density"),
    "empty_signal": ("40 V^2", f"{SIGNAL} of the empty cell"),
    "lambda_signal": (
        "1600 V^2",
        f"{SIGNAL} with ⁴He at its lambda point; or name a ringdown fit in the setting ringdown",
    ),
    "ringdown_signal": ("1100 V^2", f"{SIGNAL} just before the ring-down"),
    "inertia": ("150 g cm^2", "the moment of inertia of the empty oscillator"),
}


def _lacking(columns: Columns, settings: Settings) -> Iterator[str]:
    fluid = settings["fluid"] or ("other" if settings["rho_c"] is not None else None)
    if fluid is None:
        yield "fluid"
    sensed = "resistance" in columns and "temperature" not in columns
    sensed |= settings["T_c_reading"] is not None and settings["T_c"] is None
    if sensed and settings.upstream("thermometer") is None:
        yield "thermometer"
    wanted = []
    if "permittivity" in columns and "density" not in columns and fluid in ("co2", "other"):
        wanted.append("polarizability")
    if "v_drive" in columns and settings.upstream("ringdown"):
        wanted += ["empty_signal"] * (settings.upstream("empty_ringdown") is None)
        wanted += ["ringdown_signal", "inertia"]
    elif "v_drive" in columns:
        wanted += ["empty_signal", "lambda_signal"]
    yield from (name for name in wanted if settings[name] is None)


def check_needs(columns: Columns, settings: Settings) -> None:
    """After this, the reduction may take each of `NEEDS` that it reads as given."""
    lines = [
        f'  {name}="{NEEDS[name][0]}": {NEEDS[name][1]}' for name in _lacking(columns, settings)
    ]
    if lines:
        which = "this setting" if len(lines) == 1 else "these settings"
        head = f"The record cannot be reduced without {which}. Give your own values, as in:"
        raise SettingError("\n".join([head, *lines, undescribed(settings)]).rstrip())
