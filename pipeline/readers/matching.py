"""Which of a table's columns are a schema's, and how their units convert."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from hefit.fits.errors import SettingError

from ..records import Fault
from ..units import Conversion, UnitError, conversion, gauge_unit, is_unit
from .cells import numbers
from .headings import heading, key
from .options import Options
from .table import Table
from .wording import counted, listed, quoted

if TYPE_CHECKING:
    from hefit.schemas.base import ColumnSpec, Schema

SIGMA = "sigma_"
ABSENT = "No column is named"
AMBIGUOUS = "Several columns answer to this name."
RELATIVE = {"%": 1e-2, "percent": 1e-2, "ppm": 1e-6}

_SIGMA_WORDS = (
    "sigma|σ|sig|sd|std|stdev|stddev|std[ ._]+(?:dev|err)|stderr|err|error|unc|uncertainty"
)
_SIGMA_FORMS = (
    re.compile(rf"(?i)(?:(?:{_SIGMA_WORDS}|u|±)[ ._-]+(?:of |in )?|sigma|σ|±|(?-i:δ))(.+)"),
    re.compile(rf"(?i)(.+?)(?:[ ._-]+(?:{_SIGMA_WORDS})\.?|err|error|sigma)"),
)
BARE_SIGMA = re.compile(rf"(?i){_SIGMA_WORDS}|±|\+/-|d[xy]")
LIKE_A_SIGMA = re.compile(rf"(?i)(?:.*[ _])?(?:{_SIGMA_WORDS}|±|\+/-)(?:[ _.].*)?|d[xy]")


@dataclass(frozen=True)
class Choice:
    """A column taken for one of the schema's. `problem` says what is wrong with its unit."""

    index: int
    unit: str
    convert: Conversion = field(default_factory=Conversion)
    problem: str = ""
    symbol: bool = False  # matched by a letter or two, which may well mean something else


@dataclass(frozen=True)
class Match:
    """`missing` has a tuple of names for each need that no column meets."""

    table: Table
    chosen: dict[str, Choice] = field(default_factory=dict)
    missing: list[tuple[str, ...]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def unused(self) -> list[int]:
        taken = {choice.index for choice in self.chosen.values()}
        return [index for index in range(len(self.table.headings)) if index not in taken]

    def label(self, index: int) -> str:
        return self.table.headings[index].text or f"column {index + 1}"


def _choice(index: int, unit: str, name: str, spec: ColumnSpec, options: Options) -> Choice:
    if spec.unit is None or (name.startswith(SIGMA) and unit in RELATIVE):
        return Choice(index, unit)
    absolute, ambient = gauge_unit(unit), options.get("ambient_pressure")
    try:
        if absolute and (ambient is not None or name.startswith(SIGMA)):
            room = conversion("Pa", spec.unit)(ambient or 0.0)
            return Choice(index, unit, replace(conversion(absolute, spec.unit), offset=room))
        return Choice(index, unit, conversion(unit, spec.unit, spec.molar_mass))
    except UnitError as error:
        return Choice(index, unit, problem=str(error))


def _by_heading(
    match: Match, index: int, name: str, specs: Mapping[str, ColumnSpec], options: Options
) -> Iterator[Choice]:
    """The ways in which a heading can stand for one of the schema's columns."""
    headings, base = match.table.headings, name.removeprefix(SIGMA)
    known = (base, *specs[base].spellings)
    for label, unit in headings[index].meanings:
        forms = [label]
        if name != base and base in match.chosen:
            # sigma_P belongs to the column P, whether or not that is the one being read.
            own = headings[match.chosen[base].index].name
            known, others = (*known, own), {each.name for each in headings} - {own}
            forms = [found[1] for form in _SIGMA_FORMS if (found := form.fullmatch(label))]
            forms = [form for form in forms if form not in others]
        elif name != base:
            return
        for form in forms:
            spellings = [each for each in known if key(each) == key(form) != ""]
            if not spellings:
                continue
            choice = _choice(index, unit, name, specs[name], options)
            other_case = len(key(form)) == 1 and form not in spellings and key(form) != base
            if not other_case or (specs[name].unit and not choice.problem):
                yield replace(choice, symbol=len(form) < 3 and name == base != key(form))


def _by_setting(table: Table, text: str) -> tuple[list[int], str]:
    """The columns that "Gauge 2 [psi]" or "3 [psi]" points to, and the unit that it gives."""
    wanted, every = heading(text), list(enumerate(table.headings))
    if re.fullmatch("[0-9]{1,9}", wanted.name):
        return [i for i, _ in every if i + 1 == int(wanted.name)], wanted.unit
    if whole := [i for i, own in every if own.text == wanted.text]:
        return whole, ""
    for same in (str, key):
        for label, unit in wanted.meanings:
            found = [
                i
                for i, own in every
                if same(label) and same(label) in map(same, (own.text, *dict(own.meanings)))
            ]
            if found:
                return found, unit
    return [], ""


def _alike(table: Table, choices: list[Choice]) -> bool:
    """Whether columns are copies of each other, as LabVIEW's several X columns often are."""
    first = numbers(table, choices[0].index).values
    return all(
        choice.unit == choices[0].unit
        and np.array_equal(numbers(table, choice.index).values, first, equal_nan=True)
        for choice in choices[1:]
    )


def _differ(one: str, other: str) -> bool:
    try:
        return replace(conversion(one, other), read_as="") != Conversion()
    except UnitError:
        return True


@dataclass(frozen=True)
class _Matcher:
    file: str
    specs: Mapping[str, ColumnSpec]
    options: Options
    match: Match

    def fault(self, index: int | None, problem: str, remedy: str) -> None:
        column = "" if index is None else self.match.label(index)
        line = self.match.table.header_line
        self.match.faults.append(Fault(self.file, line, column, problem, remedy))

    def example(self, name: str, where: str, unit: str = "") -> str:
        """A line of settings. It has no unit but the column's own, lest a guess be pasted."""
        target = self.specs[name].unit
        if _choice(0, unit, name, self.specs[name], self.options).problem and target:
            return f'columns.{name} = "{where} [UNIT]", with a unit like {target}'
        return f'columns.{name} = "{where}{f" [{unit}]" if unit and target else ""}"'

    def pointer(self, index: int) -> str:
        """How the setting columns best refers to a column."""
        names = [each.name for each in self.match.table.headings]
        plain = names.count(names[index]) == 1 and re.fullmatch(r"[^\W\d][\w .-]*", names[index])
        return names[index] if plain and not self.match.table.doubt else str(index + 1)

    def present(self) -> str:
        headings = self.match.table.headings
        if not any(each.text for each in headings):
            return f"No header was found over the {counted(len(headings), 'column')}."
        return f"The columns are {listed([quoted(h.text) for h in headings if h.text], most=12)}."

    def take(self, name: str, choices: list[Choice]) -> None:
        self.match.chosen[name] = choices[0]
        if len(choices) > 1 and not _alike(self.match.table, choices):
            rivals = [
                f"{quoted(self.match.label(c.index))} (column {c.index + 1})" for c in choices
            ]
            remedy = f'Choose one with the setting columns.{name} = "{choices[0].index + 1}".'
            self.fault(None, f"{listed(rivals)} may each be {name}.", remedy)
            self.match.chosen[name] = replace(choices[0], problem=AMBIGUOUS)

    def take_stated(self, name: str, text: str) -> None:
        found, unit = _by_setting(self.match.table, text)
        if not found:
            problem = f"There is no column {quoted(text)}, which columns.{name} asks for."
            self.fault(None, problem, self.present())
            return
        own = self.match.table.headings[found[0]]
        if unit and is_unit(own.unit) and not self.match.table.doubt and _differ(own.unit, unit):
            self.match.warnings.append(
                f"{quoted(own.text)} is read in {unit}, as the setting columns.{name} says."
            )
        choices = []
        for index in found:
            meanings = self.match.table.headings[index].meanings
            units = [unit] if unit else [each for _, each in meanings]
            tried = [_choice(index, each, name, self.specs[name], self.options) for each in units]
            choices.append(min(tried, key=lambda choice: bool(choice.problem)))
        self.take(name, choices)

    def take_named(self, names: list[str]) -> None:
        """Columns whose units fit come first, so that t [s] and T [K] each find their own."""
        for flawed in (False, True):
            for name in (name for name in names if name not in self.match.chosen):
                choices = []
                for index in self.match.unused:
                    found = _by_heading(self.match, index, name, self.specs, self.options)
                    choices += [c for c in found if bool(c.problem) == flawed][:1]
                choices = [c for c in choices if not (flawed and self.is_bystander(name, c))]
                if choices:
                    self.take(name, choices[:1] if flawed else choices)

    def is_bystander(self, name: str, choice: Choice) -> bool:
        """V [mV] beside a delay is no velocity with the wrong unit."""
        spec = self.specs[name]
        if spec.required or not choice.symbol:
            return False
        if spec.group:
            return any(self.specs[other].group == spec.group for other in self.match.chosen)
        return is_unit(choice.unit) and not gauge_unit(choice.unit)

    def report_unit(self, name: str, choice: Choice, stated: bool) -> None:
        own = self.match.table.headings[choice.index]
        setting = self.example(name, self.pointer(choice.index))
        remedy = f"Write the true unit in the header, or in the setting {setting}."
        if not is_unit(choice.unit) and not choice.unit.isascii():
            remedy += " If its letters look wrong, give the setting encoding."
        if choice.problem and gauge_unit(choice.unit):
            remedy = 'Give the setting ambient_pressure, such as "1.013 bar", to have it added.'
        if choice.problem and choice.problem != AMBIGUOUS:
            self.fault(choice.index, choice.problem, remedy)
        elif own.stated_too and not stated and _differ(own.unit, own.stated_too):
            problem = f"The name says {own.unit}, but the unit given for it is {own.stated_too}."
            self.fault(choice.index, problem, remedy)

    def report_missing(self, names: tuple[str, ...], reason: str = "") -> None:
        self.match.missing.append(names)
        unused = {key(self.match.table.headings[i].name): i for i in reversed(self.match.unused)}
        near = [(n, unused[k]) for n in names for k in get_close_matches(key(n), unused, 1, 0.7)]
        lost = self.match.table.separator and not self.match.chosen and len(self.match.missing) == 1
        elsewhere = " If the header is on another line, give header_line." if lost else ""
        example = self.example(names[0], "NAME OR NUMBER")
        for name, index in near[:1]:
            example = self.example(name, self.pointer(index), self.match.table.headings[index].unit)
        self.fault(
            None,
            f"{ABSENT} {listed(names, 'or')}{reason}. {self.present()}",
            f"Say which it is, and its unit, with the setting {example}.{elsewhere}",
        )


def _stated_columns(options: Options, specs: Mapping[str, ColumnSpec]) -> dict[str, str]:
    stated = {name: str(text).strip() for name, text in (options.get("columns") or {}).items()}
    for name in stated.keys() - specs.keys():
        known = listed([each for each in specs if not each.startswith(SIGMA)], most=20)
        raise SettingError(
            f"columns.{name}: this kind has no such column. It has {known}, and sigma_ of each."
        )
    return stated


def match_columns(table: Table, schema: type[Schema], file: str, options: Options) -> Match:
    """Columns by the setting `columns`, and the rest by their headings, with all that is wrong."""
    specs = schema.specs_with_sigmas()
    match = Match(table)
    matcher = _Matcher(file, specs, options, match)
    stated = _stated_columns(options, specs)
    pointed = {name: text for name, text in stated.items() if text.casefold() not in ("", "none")}
    for name, text in pointed.items():
        matcher.take_stated(name, text)
    by_position = all(heading(text).name.isdigit() for text in pointed.values())
    if not table.doubt:
        for sigmas in (False, True):
            matcher.take_named(
                [n for n in specs if n not in stated and n.startswith(SIGMA) == sigmas]
            )
    elif not (pointed and by_position):
        first = matcher.example(next(iter(specs)), "1")
        remedy = f"Mend the file, or give every column by its position, as in {first}."
        matcher.fault(None, table.doubt, remedy)
        match.chosen.clear()
        match.missing.extend(_needs(schema))
        return match
    for name, choice in match.chosen.items():
        matcher.report_unit(name, choice, name in stated)
    taken: dict[int, str] = {}
    for name, choice in match.chosen.items():
        if (other := taken.setdefault(choice.index, name)) != name and not name.startswith(SIGMA):
            problem = f"The setting columns gives this column to both {other} and {name}."
            matcher.fault(choice.index, problem, "Give each its own.")
    have = match.chosen.keys() | pointed.keys()
    for names in _needs(schema):
        if have.isdisjoint(names):
            matcher.report_missing(names)
    for name in match.chosen:
        for needed in specs[name].needs:
            if needed not in have and (needed,) not in match.missing:
                matcher.report_missing((needed,), f", which {name} needs")
    return match


def _needs(schema: type[Schema]) -> list[tuple[str, ...]]:
    return [*((name,) for name, spec in schema.specs().items() if spec.required), *schema.one_of]
