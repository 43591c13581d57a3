"""A viscometer's record near a liquid–vapour critical point."""

from .base import column
from .critical import NearCritical


class Viscosity(NearCritical):
    v_drive: float = column(
        "V",
        "Driving voltage.",
        spellings=("V_D", "drive", "v_drv", "drive_voltage"),
        above=(0, "zero"),
        group="reading",
        needs=("v_det", "v_dc"),
    )
    v_det: float = column(
        "V",
        "Detected voltage.",
        spellings=("v_detected", "detector", "detected_voltage", "detector_voltage"),
        above=(0, "zero"),
        optional=True,
    )
    v_dc: float = column(
        "V",
        "Bias of the electrodes.",
        spellings=("bias", "v_bias", "bias_voltage", "dc_voltage"),
        above=(0, "zero"),
        optional=True,
    )
    viscosity: float = column(
        "uP",
        "Viscosity as the instrument gives it: for an oscillator, its ρη over the mean density.",
        spellings=("eta", "visc", "shear_viscosity", "dynamic_viscosity"),
        at_least=(1, "any viscosity at a critical point"),
        at_most=(1e4, "any viscosity at a critical point"),
        group="reading",
    )
