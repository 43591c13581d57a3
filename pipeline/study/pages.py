"""Keeping a study's pages true: each is drawn only when what it shows has changed."""

from collections.abc import Mapping, Sequence

from ..plain import fingerprint
from ..results import Change, Entry
from ..version import VERSION
from .compare import between_runs
from .documents import Damaged
from .status import Status
from .store import STUDY, Stored
from .update import Update


def _key(stored: Stored, notice: str) -> str:
    return fingerprint([VERSION, stored.sha256, notice])


def _notice(update: Update, name: str) -> str:
    """What a page says if it is the result of a `--set` that the study does not hold."""
    if update.base.text == update.study.text:
        return ""
    status = Status(update.base, update.store, update.results, update.status.files)
    causes = "; ".join(status.causes(name))
    return causes and f"Made with --set, and so not the result of study.toml ({causes})."


def refresh_pages(update: Update, to_draw: Sequence[str]) -> None:
    """Draw these fits' pages, and withdraw any other that no longer shows a current result."""
    store = update.store
    entries = [update.status.entry(name) for name in update.study.fits]
    for entry in entries:
        name, stored = entry["name"], update.status.stored(entry["name"])
        if moved := store.set_export_aside(name, stored if entry["result"] else None):
            update.tell(f"{name}: the export of its earlier result is now {store.label(moved)}.")
        if (
            stored
            and entry["result"]
            and store.has(name, "report", _key(stored, _notice(update, name)))
        ):
            continue
        if entry["result"] and name in to_draw:
            update.guarded(name, lambda name: _draw(update, name))
        if "report" not in update.done.get(name, ()):
            _withdraw(update, entry, bool(to_draw))
    if to_draw or store.path(STUDY, "index").exists():
        _index(update, entries)


def _draw(update: Update, name: str) -> None:
    from ..report.pages import fit_page

    stored = update.status.stored(name)
    assert stored is not None
    notice = _notice(update, name)
    page = fit_page(stored.result, stored.plots, in_study=True, notice=notice)
    update.put(name, "report", _key(stored, notice), page)


def _withdraw(update: Update, entry: Entry, with_index: bool) -> None:
    name, causes = entry["name"], "\n".join(entry["causes"])
    message = {
        "current": f"The page of its result has not been drawn. To draw it:  hefit report {name}",
        "stale": f"It is out of date:\n{causes}\nTo bring it up to date:  hefit run {name}",
        "failed": causes,
    }[entry["state"]]
    key = fingerprint([VERSION, message])
    linked = with_index or update.store.path(STUDY, "index").exists()
    exists = update.store.path(name, "report").exists()
    if (linked or exists) and not update.store.has(name, "report", key):
        from ..report.pages import failure_page

        update.store.put(name, "report", key, failure_page(name, message))


def _index(update: Update, entries: Sequence[Entry]) -> None:
    stored = [update.status.stored(entry["name"]) for entry in entries]
    shown = [{**entry, "result": s and s.sha256} for entry, s in zip(entries, stored, strict=True)]
    title = update.study.title + ("" if update.base.text == update.study.text else ", with --set")
    key = fingerprint([VERSION, title, shown, update.history.numbers()[-1:]])
    if not update.store.has(STUDY, "index", key):
        from ..report.pages import study_page

        page = study_page(title, entries, _last_changes(update))
        update.store.put(STUDY, "index", key, page)


def _last_changes(update: Update) -> Mapping[str, Change]:
    runs = update.history.latest(2, update.tell)
    try:
        return between_runs(update.history, *runs) if len(runs) == 2 else {}
    except Damaged as error:
        update.tell(f"{error} The study's page cannot show what changed.")
        return {}
