"""A finished fit as later ones see it: its values, and how each source of uncertainty moves them.

A source is named "c0" for a setting that fits share, "fit.c0" for one fit's own, and "fit#2" for
one independent direction of a fit's statistical covariance. Sources are independent, so keeping
their names along the chain counts each once and keeps every correlation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hefit.fits.settings import Fitted

from ..results import Result

STEP = 0.01  # of a standard uncertainty: small beside any curvature, large beside a fit's noise


@dataclass(frozen=True)
class Finished:
    """`slopes[source]` is the change of `values` and `model` for one standard uncertainty."""

    name: str
    kind: str
    values: Mapping[str, float]
    model: Mapping[str, Any]
    fingerprint: str
    natures: Sequence[str] = ()
    slopes: Mapping[str, Any] = field(default_factory=dict)
    limits: Sequence[str] = ()  # parameters for which the data give only a lower limit

    def fitted(self, source: str = "", step: float = 0.0) -> Fitted:
        """The fit, or what it would be with one source moved by `step` standard uncertainties."""
        slopes = self.slopes.get(source, {})
        values = moved(self.values, slopes.get("values"), step)
        return Fitted(self.kind, values, moved(self.model, slopes.get("model"), step))


def finished_of(result: Result, state: Mapping[str, Any], fingerprint: str = "") -> Finished:
    values = {name: math.nan if v is None else v for name, v in state["values"].items()}
    return Finished(
        *(result["name"], result["kind"], values, result["model"], fingerprint),
        *(result["natures"], state["slopes"], state["limits"]),
    )


def slope(before: Any, after: Any, step: float) -> Any:
    """(after − before)/step for the floats in nested JSON values, and None where nothing moved."""
    if isinstance(before, float) and isinstance(after, float):
        return (after - before) / step or None
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        slopes = {key: slope(value, after.get(key), step) for key, value in before.items()}
        return {key: value for key, value in slopes.items() if value is not None} or None
    if isinstance(before, list | tuple) and isinstance(after, list | tuple):
        items = [slope(b, a, step) for b, a in zip(before, after, strict=False)]
        return items if len(before) == len(after) and any(items) else None
    return None


def moved(value: Any, slopes: Any, step: float) -> Any:
    """The inverse of `slope`."""
    if slopes is None:
        return value
    if isinstance(slopes, Mapping):
        return {key: moved(item, slopes.get(key), step) for key, item in value.items()}
    if isinstance(slopes, list):
        return [moved(item, each, step) for item, each in zip(value, slopes, strict=True)]
    return value + step * slopes
