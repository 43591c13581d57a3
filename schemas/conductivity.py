"""A record of thermal conductivity near a liquid–vapour critical point."""

from .base import column
from .critical import NearCritical


class Conductivity(NearCritical):
    conductivity: float = column(
        "erg/s/cm/K",
        "Whole thermal conductivity of a flat cell, its background included.",
        spellings=("lambda", "thermal_conductivity", "cond"),
        at_least=(10, "any thermal conductivity at a critical point"),
    )
