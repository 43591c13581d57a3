"""A solution in the words of lmfit's own fit report."""

import keyword
import math
import re

import lmfit
import numpy as np

from .solver import Solution


def lmfit_report(solution: Solution) -> str:
    """The report for all the rows, with `stderr` as each parameter's uncertainty."""
    if not solution.parameters:
        return f"No parameter is free. chi-square = {solution.chi2:.8g}"
    names = [_identifier(name) for name in solution.values]
    errors = np.sqrt(np.diag(solution.covariance))
    with np.errstate(all="ignore"):
        correlation = solution.covariance / np.outer(errors, errors)
    parameters = lmfit.Parameters()
    for i, (name, start) in enumerate(zip(names, solution.parameters, strict=True)):
        parameters.add(name, value=float(solution.array[i]), min=start.lower, max=start.upper)
        parameters[name].init_value = float(start.value)
        if errors[i] > 0:
            parameters[name].stderr = float(errors[i])
            others = [j for j in range(len(names)) if j != i and errors[j] > 0]
            parameters[name].correl = {names[j]: float(correlation[i, j]) for j in others}
    count = solution.search.problem.size
    likelihood = count * math.log(max(solution.chi2 / count, 1e-250))
    result = lmfit.minimizer.MinimizerResult(
        params=parameters,
        method="least_squares" if solution.search.coordinates.bounded else "leastsq",
        nfev=solution.search.evaluations,
        ndata=count,
        nvarys=len(names),
        chisqr=solution.chi2,
        redchi=solution.scatter**2,
        aic=likelihood + 2 * len(names),
        bic=likelihood + math.log(count) * len(names),
        errorbars=True,
    )
    return str(lmfit.fit_report(result))


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"p_{name}"
