"""Self-contained HTML pages. Only those with plots load matplotlib."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup, escape

from ..results import Change, Entry, Plot, Result, Trace
from . import graph, labels, numbers, sheets, shifts
from .labels import SUBSCRIPT, Label, printable

PAGE_ROWS = 200  # of one table; the CSV export has the rest


def _lowered(text: str) -> Markup:
    return Markup(SUBSCRIPT.sub(r"\1<sub>\2</sub>", str(escape(text))))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hefit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"lowered": _lowered, "minus": labels.minus}
    environment.filters["page"] = lambda fit: f"{quote(fit, safe='', errors='replace')}/report.html"
    environment.globals |= {"labels": labels, "numbers": numbers, "sheets": sheets}
    environment.globals |= {"shifts": shifts, "Label": Label}
    return environment


def _render(template: str, **values: Any) -> str:
    return printable(_templates().get_template(template).render(values))


def _inline(svg: bytes | None, name: str, title: str) -> Markup:
    """A figure as part of a page: ids of its own, no preamble, and no needless digits."""
    if svg is None:
        return Markup()
    text = svg.decode()
    view = re.findall(r'viewBox="[^"]*"', text)[0]
    body = text[text.index(">", text.index("<svg")) + 1 :]

    def tag(found: re.Match[str]) -> str:
        text = re.sub(r'^<g id="[^"]*"', "<g", found[0]).replace("xlink:href", "href")
        text = re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", text)
        if text.startswith(("<path", "<use")):
            text = re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", text))
        return text

    body = re.sub(r"<style.*?</style>|(?<=>)\s*\n\s*(?=<)", "", body, flags=re.DOTALL)
    body = re.sub(r"<[^>]+>", tag, body)
    return Markup(f'<svg class="plot" role="img" aria-label="{escape(title)}" {view}>{body}')


def fit_page(
    result: Result, plots: Sequence[Plot], *, in_study: bool = False, notice: str = ""
) -> str:
    """A fit's report. In a study it links to ../index.html. `notice` is a banner above it all."""
    from . import figures

    drawn = [
        (plot, _inline(figures.draw(plot, result["natures"], "svg"), f"p{index}", plot["title"]))
        for index, plot in enumerate(plots)
    ]
    first = [
        pair for index, pair in enumerate(drawn) if index == 0 or pair[0]["name"] == "residuals"
    ]
    return _render(
        "fit.html",
        result=result,
        in_study=in_study,
        notice=notice,
        opening=first,
        others=[pair for pair in drawn if pair not in first],
        budget_chart=_inline(figures.budget_chart(result, "svg"), "budget", "Uncertainty budget"),
        tables={
            name: sheets.table(rows, result["headings"][name], PAGE_ROWS)
            for name, rows in result["tables"].items()
        },
    )


def failure_page(name: str, message: str) -> str:
    """What stands in place of a report that would no longer be true."""
    return _render("failure.html", name=name, message=message)


def study_page(title: str, entries: Sequence[Entry], changes: Mapping[str, Change]) -> str:
    """Every fit's verdict and headline, what the last run changed, and what depends on what."""
    drawing = graph.layout(entries)
    return _render("study.html", title=title, entries=entries, changes=changes, graph=drawing)


def _sweep_plot(sweep: shifts.Sweep, fit: str, label: Label, x: list[Any]) -> Plot:
    moves = shifts.swept_shifts(sweep, fit, label.name)

    def trace(x: list[Any], y: list[Any], sigma: Any, text: str, style: str, group: int) -> Trace:
        return Trace(x=x, y=y, sigma=sigma, label=text, style=style, group=group, count=len(x))

    values = [move and move["after"] for move in moves]
    totals = [move and move["total_after"] for move in moves]
    series = [trace(x, values, totals, "after, with its total uncertainty", "points", 0)]
    limits = [m.get("lower_limit_after") if m and m["after"] is None else None for m in moves]
    if any(limits):
        series.append(trace(x, limits, None, "lower limit (95 %)", "points", 2))
    earlier = sweep["before"].get(fit, {}).get(label.name)
    if earlier and earlier["value"] is not None:
        level, band = [earlier["value"]] * 2, [earlier["total"]] * 2
        series.append(trace([min(x), max(x)], level, band, "before", "dashed", 1))
    return Plot(
        name=label.name,
        title=f"{label.symbol or label.name} against {sweep['setting']}",
        caption="",
        x={"label": sweep["setting"], "unit": sweep["unit"], "scale": "linear"},
        y={"label": label.symbol or label.name, "unit": label.unit, "scale": "linear"},
        series=series,
    )


def sweep_page(sweep: shifts.Sweep) -> str:
    """Each fit's headline quantities plotted against a setting, and all of them in a table."""
    from . import figures

    words = [] if all(map(numbers.finite, sweep["values"])) else shifts.swept_values(sweep)
    x = list(range(len(words)) if words else sweep["values"])
    drawn: dict[str, list[tuple[Plot, Markup]]] = {}
    for number, fit in enumerate(shifts.swept_fits(sweep)):
        drawn[fit] = []
        for index, label in enumerate(shifts.swept_labels(sweep, fit)):
            plot = _sweep_plot(sweep, fit, label, x)
            svg = figures.draw(plot, [shifts.swept_nature(sweep, fit)], "svg", words)
            drawn[fit].append((plot, _inline(svg, f"p{number}-{index}", plot["title"])))
    return _render("sweep.html", sweep=sweep, drawn=drawn)


def fragment(result: Result) -> str:
    """The verdict, parameters and warnings for a notebook, which brings its own style."""
    return _render("fragment.html", result=result)
