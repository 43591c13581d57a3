"""LabVIEW's binary .tdms files, through npTDMS. Each group is a table."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from hefit.fits.errors import HefitError

from . import files
from .headings import heading
from .table import Document, Table
from .typed import typed_table
from .wording import refusal, shortened

SIGNATURE = b"TDSm"


def _table(group: str, channels: Sequence[Any], name: str) -> Table:
    rows = max(map(len, channels))
    files.check_shape(name, rows, len(channels))
    headings = [heading(c.name, str(c.properties.get("unit_string", ""))) for c in channels]
    columns = [pa.array(channel[:]) for channel in channels]
    columns = [pa.concat_arrays([c, pa.nulls(rows - len(c), c.type)]) for c in columns]
    clocks = {
        (c.properties.get("wf_start_offset", 0.0), c.properties.get("wf_increment"))
        for c in channels
    }
    notes = []
    start, step = clocks.pop()
    if step and not clocks and not any(each.name.casefold() in ("time", "t") for each in headings):
        properties = channels[0].properties
        label, unit = properties.get("wf_xname", "Time"), properties.get("wf_xunit_string", "s")
        headings.append(heading(str(label), str(unit)))
        columns.append(pa.array(start + step * np.arange(rows)))
        notes.append(f"{label} is not in the file. It is worked out from wf_increment.")
    return replace(typed_table(headings, rows, columns.__getitem__, group), notes=notes)


def read_tdms(data: bytes, name: str) -> Document:
    try:
        from nptdms import TdmsFile
    except ImportError:
        remedy = 'Install it with:  pip install "nptdms>=1.10"  (the extra hefit[tdms]).'
        raise refusal(name, "A TDMS file needs the package npTDMS.", remedy) from None
    try:
        with TdmsFile.open(io.BytesIO(data)) as file:
            groups = {g.name: [c for c in g.channels() if len(c)] for g in file.groups()}
            tables = [_table(group, each, name) for group, each in groups.items() if each]
            statements = [f"{label}: {text}" for label, text in file.properties.items()]
            if file.file_status.incomplete_final_segment:
                warning = "The file's last segment is cut off. The rows before the cut are used."
                tables = [replace(table, warnings=[warning]) for table in tables]
    except HefitError:
        raise
    except Exception as error:  # npTDMS raises plain exceptions, and many kinds of them
        problem = f"This TDMS file cannot be read: {shortened(str(error), 200)}"
        raise refusal(name, problem) from None
    return Document("TDMS", tables, statements)
