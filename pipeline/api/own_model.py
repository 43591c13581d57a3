"""The fitting engine for a user's own model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hefit.fits.engine import Parameter
from hefit.fits.errors import HefitError
from hefit.fits.own_model import OwnModel

from ..fitting.summary import summarise
from ..quick import job_for
from .result import Result, warn


def fit_model(
    model: Callable[..., Any],
    x: ArrayLike,
    y: ArrayLike,
    start: Mapping[str, float],
    *,
    sigma_x: ArrayLike | None = None,
    sigma_y: ArrayLike | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    t: ArrayLike | None = None,
    nature: str | None = None,
) -> Result:
    """Fit y = `model(x, **parameters)` with errors in both x and y, from the values `start`.

    A sigma is one number or one for each point, and 0 says that a value is exact. With none, the
    errors in y are equal and estimated from the scatter. For a parametric curve give `t`, a guess
    of each point's place on it; `model(t, **parameters)` then returns (x, y).
    """
    arrays = {"x": x, "y": y, "sigma_x": sigma_x, "sigma_y": sigma_y, "t": t}
    columns = {}
    for name, values in arrays.items():
        shapes = [np.shape(x), *([()] if name.startswith("sigma") else [])]
        if values is not None and (np.shape(values) not in shapes or np.ndim(x) != 1):
            raise HefitError(f"{name} has the shape {np.shape(values)}. Give a value a point.")
        if values is not None:
            columns[name] = np.broadcast_to(values, np.shape(x))
    limits = dict.fromkeys(start, (-math.inf, math.inf)) | dict(bounds or {})
    if not start or set(limits) != set(start):
        raise HefitError("start needs a value for every parameter, those in bounds among them.")
    parameters = [Parameter(name, float(start[name]), "", *limits[name]) for name in start]
    guess = None if t is None else np.asarray(columns.pop("t"), dtype=float)
    job, _, _ = job_for("polynomial", [columns], {"nature": nature} if nature else {})
    job = replace(
        job, name="model", kind="model", analysis=OwnModel(model, parameters, guess).analysis()
    )
    settings = job.binding.settings()
    summary = summarise(job, settings, job.reduce(settings))
    warn(summary.result["warnings"])
    return Result(summary.result, summary.plots)
