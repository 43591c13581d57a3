"""`reproduce`: the papers' printed numbers beside ours, all computed now."""

import math
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from hefit.fits.analysis import Claim
from hefit.fits.arrays import Columns

from .ingest import ingest
from .kinds import KINDS, PAPERS, load
from .plain import plain
from .request import Files
from .results import Row
from .validate import validate

AGREES, DIFFERS, UNCHECKED, WRONG = "agrees", "differs", "cannot be checked", "differs, unexplained"


def _read(kind: str, name: str) -> Columns:
    schema, files = KINDS[kind].schema, Files(Path(str(resources.files("hefit.raw_data"))))
    return validate(ingest(files.read(name), name, schema, {}), schema, {}).columns


def verdict(claim: Claim) -> str:
    if claim.ours is None:
        return UNCHECKED
    if abs(claim.ours - claim.published) <= claim.tolerance * (1 + 1e-9):
        return AGREES
    return DIFFERS if claim.reason and math.isfinite(claim.ours) else WRONG


def reproduce(papers: Sequence[str] = ()) -> list[Row]:
    rows = []
    for name in papers or PAPERS:
        paper = load("fits", PAPERS[name])
        for claim in paper.claims(_read):
            found = verdict(claim)
            rows.append(
                {
                    "paper": paper.citation,
                    "place": claim.place,
                    "quantity": claim.quantity,
                    "unit": claim.unit,
                    "published": claim.published,
                    "ours": claim.ours,
                    "tolerance": claim.tolerance,
                    "verdict": found,
                    "reason": "" if found == AGREES else claim.reason,
                }
            )
    return plain(rows)
