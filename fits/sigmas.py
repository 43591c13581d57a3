"""The `sigma_` columns: of a simulation, of a reduced file, and of joined files."""

from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Array, Columns
from .errors import SettingError
from .settings import Relative, Settings


def with_sigmas(units: Mapping[str, str]) -> dict[str, str]:
    """The units of columns and of their `sigma_` columns."""
    return {prefix + name: unit for name, unit in units.items() for prefix in ("", "sigma_")}


def noisy_columns(
    truth: Mapping[str, Array],
    noise: Mapping[str, Relative | float],
    settings: Settings,
    random: np.random.Generator,
) -> dict[str, Array]:
    """Each column with its noise and its `sigma_` column: the setting, else `noise`, else none."""
    columns: dict[str, Array] = {}
    for name, values in truth.items():
        sigma = settings.sigma(truth, name)
        if sigma is None:
            sigma = Settings({f"sigma_{name}": noise.get(name)}).sigma(truth, name)
        if sigma is None or not sigma.any():
            columns[name] = values
        else:
            columns |= {name: random.normal(values, sigma), f"sigma_{name}": sigma}
    return columns


def with_stated(**columns: tuple[Array, Array | None]) -> dict[str, Array]:
    """Each column, and its `sigma_` column where one is stated."""
    sigmas = {f"sigma_{name}": s for name, (_, s) in columns.items() if s is not None}
    return {name: values for name, (values, _) in columns.items()} | sigmas


def stated_sigmas(
    columns: Columns, names: Sequence[str], settings: Settings
) -> dict[str, Array] | None:
    """Each named column's standard deviations, 0 where it is held exact. None if none is stated."""
    nothing = np.full(len(columns[names[0]]), np.nan)
    sigmas = np.array([columns.get(f"sigma_{name}", nothing) for name in names])
    missing = np.isnan(sigmas)
    if missing.all():
        return None
    if count := int(missing.all(axis=0).sum()):
        raise SettingError(
            f"{count} of the {len(nothing)} points have no standard deviation, so they cannot be "
            "weighed against the others. Give every file its own, as columns or settings such as "
            f"{' and '.join(f'sigma_{name}' for name in names)}."
        )
    for name, lacking in zip(names, missing, strict=True):
        if lacking.all():
            settings.note(f"No sigma_{name} is stated, so the {name} values are held exact.")
        elif lacking.any():
            settings.warn(
                f"{lacking.sum()} of the {len(nothing)} points have no sigma_{name}. They are held "
                "exact in it, and so may outweigh the others. State it for every file."
            )
    return dict(zip(names, np.nan_to_num(sigmas), strict=True))
