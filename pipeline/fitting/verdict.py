"""What χ² and the residuals say of a fit, in words."""

import math
import shlex
from dataclasses import dataclass

from hefit.fits.analysis import Outcome
from hefit.fits.arrays import Array
from hefit.fits.engine import diagnostics
from hefit.fits.engine.diagnostics import FALSE_ALARM, Runs

from ..results import Grade, Row, Verdict
from ..words import counted
from .job import Job

OUTLIERS_KEPT = 100
OUTLIERS_NAMED = 5
WIDE = 0.05  # a relative scatter that none of these instruments has
PATTERN = (
    "The residuals follow a pattern ({count} runs of like sign where {expected:.0f} are expected), "
    "so the model misses something in the data, and the uncertainties do not cover that."
)


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    probability: float
    runs: Runs
    pulls: Array
    deviations: Array
    outliers: list[Row]
    warnings: list[str]


def judge(job: Job, outcome: Outcome) -> Judgement:
    solution = outcome.solution
    probability = diagnostics.chi2_probability(solution)
    runs = diagnostics.runs_test(solution.residuals, outcome.along, outcome.groups)
    deviations = diagnostics.left_out_deviations(solution)
    found = diagnostics.outliers(solution, deviations)
    kept = found[:OUTLIERS_KEPT]
    places = job.places(kept if outcome.rows is None else outcome.rows[kept])
    outliers: list[Row] = [
        {"file": record.file, "line": line, "deviation": float(deviations[index])}
        for index, (record, line) in zip(kept, places, strict=True)
    ]
    patterned = runs.probability < FALSE_ALARM and not diagnostics.at_rounding(solution)
    grade, text = _of_scatter(outcome, probability)

    warnings = [] if grade in ("good", "unchecked") else [f"{text} {_remedy(probability)}"]
    if patterned:
        pattern = PATTERN.format(count=runs.count, expected=runs.expected)
        warnings.append(f"{pattern} Look at the residual plot, and check the settings.")
        within = "The scatter is within the stated standard deviations."
        text = f"{within if grade == 'good' else text} {pattern}"
        grade = "poor" if probability < FALSE_ALARM or _is_wide(outcome) else "doubtful"
    if outliers:
        text += f" {len(found)} {'point lies' if len(found) == 1 else 'points lie'} far off."
        grade = "poor" if grade == "poor" else "doubtful"
        warnings += map(_outlier, outliers[:OUTLIERS_NAMED])
    if len(found) > OUTLIERS_NAMED:
        warnings.append(f"{len(found) - OUTLIERS_NAMED} more points lie far off. All were kept.")
    pulls = diagnostics.pulls(solution)
    verdict = Verdict(grade=grade, text=text)
    return Judgement(verdict, probability, runs, pulls, deviations, outliers, warnings)


def _is_wide(outcome: Outcome) -> bool:
    return not outcome.solution.weighted and outcome.relative and outcome.solution.scatter > WIDE


def _of_scatter(outcome: Outcome, probability: float) -> tuple[Grade, str]:
    solution = outcome.solution
    if not solution.dof:
        return "unchecked", "There are no more values than parameters, so nothing checks the fit."
    if not solution.weighted:
        size = f"{100 * solution.scatter:.2g} %" if outcome.relative else f"{solution.scatter:.2g}"
        return "doubtful" if _is_wide(outcome) else "unchecked", (
            "No standard deviations were stated, so χ² cannot judge the fit. The points have equal "
            f"{'relative' if outcome.relative else 'absolute'} errors, and the uncertainties are "
            f"estimated from their scatter ({size})."
        )
    chance = f"{probability:.2g}" if probability > 1e-9 else "below 1e-9"
    places = 1 if solution.chi2 >= 1 else 3
    chi2 = f"χ² = {solution.chi2:.{places}f} for {counted(solution.dof, 'degree')} of freedom"
    ratio = f"{solution.scatter:.{max(2, _digits_from_one(solution.scatter))}g}"
    if probability < FALSE_ALARM:
        return "doubtful", (
            f"The points scatter {ratio} times as much as their stated standard deviations "
            f"({chi2}, probability {chance}). The statistical uncertainties are enlarged to match."
        )
    if probability > 1 - FALSE_ALARM / 10:
        return "doubtful", (
            f"The points scatter only {ratio} times as much as their stated standard deviations "
            f"({chi2})."
        )
    return "good", (
        f"The model describes the data within their standard deviations ({chi2}, "
        f"probability {chance})."
    )


def _digits_from_one(ratio: float) -> int:
    """Enough digits that a ratio near 1 is not shown as 1."""
    return 2 - math.floor(math.log10(abs(ratio - 1))) if 0 < abs(ratio - 1) < 1 else 3


def _remedy(probability: float) -> str:
    if math.isnan(probability):
        return (
            "That is wide. Check the units and the settings, and whether the model suits the data."
        )
    if probability < FALSE_ALARM:
        return "Check the sigma_ columns and settings, and whether the model suits the data."
    return "They may be overstated, or the data smoothed or calculated."


def _outlier(row: Row) -> str:
    place = shlex.quote(f"{row['file']}:{row['line']}")
    return (
        f"{row['file']}, line {row['line']} lies {abs(row['deviation']):.1f} standard deviations "
        "from the fit of the other points. It was kept. If you know it to be faulty:  "
        f'hefit exclude {place} --why "…"'
    )
