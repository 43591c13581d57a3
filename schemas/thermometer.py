"""A record that calibrates a thermometer, and the two columns by which others state temperature."""

from typing import Any

from .base import Schema, column

ZERO = (0, "zero")
PRESSURE_SPELLINGS = ("P", "p", "press", "vapour_pressure", "vapor_pressure", "p_vap", "p_sat")


def temperature_column(about: str, group: str, *spellings: str) -> Any:
    return column(
        "K", about, spellings=("T", "temp", *spellings), above=(0, "absolute zero"), group=group
    )


def resistance_column(about: str, group: str) -> Any:
    return column("ohm", about, spellings=("R", "res", "ohms", "R_Ge"), above=ZERO, group=group)


class Thermometer(Schema):
    pressure: float = column(
        "Pa",
        "Vapour pressure over the liquid, which gives the temperature on the setting scale.",
        spellings=(*PRESSURE_SPELLINGS, "bath_pressure"),
        above=ZERO,
        group="standard",
    )
    temperature: float = temperature_column(
        "Temperature from a reference thermometer. It is not used beside a pressure.",
        "standard",
        "T_ref",
        "reference_temperature",
    )
    resistance: float = resistance_column("Resistance of the sensor.", "reading")
    susceptibility: float = column(
        None,
        "Susceptibility of a paramagnetic salt, or a bridge reading that is linear in it.",
        spellings=("chi", "mutual_inductance"),
        group="reading",
    )
    depth: float = column(
        "cm",
        "Depth of the sensor below the surface of the bath, in place of the setting depth.",
        spellings=("immersion_depth",),
        at_least=(0, "the surface"),
        at_most=(500, "the depth of any bath"),
        optional=True,
        needs=("pressure",),
    )
