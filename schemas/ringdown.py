"""The free decay of a torsional oscillator."""

from .base import Schema, column


class Ringdown(Schema):
    time: float = column(
        "s", "Time, from any origin.", spellings=("t", "elapsed", "elapsed_time", "seconds")
    )
    v_det: float = column(
        "V",
        "Detected voltage: the amplitude of the oscillation, or the oscillation itself.",
        spellings=("v_detected", "detector", "amplitude", "envelope", "voltage", "signal", "V"),
    )
