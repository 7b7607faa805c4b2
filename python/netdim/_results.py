"""What a run gives back."""

from __future__ import annotations

import difflib
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

from ._diagnostics import Diagnostic, diagnostics_in

if TYPE_CHECKING:
    import pandas

_COLUMNS = [
    "label",
    "value",
    "unit",
    "kind",
    "method",
    "low",
    "high",
    "relation",
    "bound",
    "verdict",
    "stopped",
]


@dataclass(frozen=True)
class Result:
    """One `?`, `show` or `target`. `kind` says how far `value` can be trusted."""

    label: str
    role: Literal["hole", "show", "target"]
    value: float
    unit: str
    kind: Literal["exact", "estimate", "bound", "approximation"]
    method: str
    shown: str
    line: int
    interval: tuple[float, float] | None = None
    verdict: Literal["met", "violated", "undecided"] | None = None
    relation: str | None = None
    bound: float | None = None
    stopped: str | None = None
    guess: float | None = None
    failure: Sequence[str] = ()
    notes: Sequence[str] = ()
    remedies: Sequence[Mapping[str, Any]] = ()

    @property
    def low(self) -> float | None:
        return None if self.interval is None else self.interval[0]

    @property
    def high(self) -> float | None:
        return None if self.interval is None else self.interval[1]


@dataclass(frozen=True, repr=False)
class Report:
    """A model's results. `report["edge.capacity"]` is the first with that label."""

    results: tuple[Result, ...]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def met(self) -> bool:
        """Whether every target is known to be met."""
        return all(result.verdict in (None, "met") for result in self.results)

    def __getitem__(self, label: str) -> Result:
        for result in self.results:
            if result.label == label:
                return result
        labels = [result.label for result in self.results]
        nearest = difflib.get_close_matches(str(label), labels, cutoff=0)
        raise KeyError(f"no result is called {label!r}; the nearest are {nearest}")

    def __contains__(self, label: object) -> bool:
        return any(result.label == label for result in self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return _text([_HEADINGS, *map(_cells, self)], _notes(self))

    def _repr_html_(self) -> str:
        return _html([_HEADINGS, *map(_cells, self)], _notes(self))

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each result, by label, in base units."""
        import pandas

        rows = [_record(result) for result in self]
        return pandas.DataFrame(rows, columns=_COLUMNS).set_index("label")


@dataclass(frozen=True, repr=False)
class Sweep:
    """For each point, the parameters' values in base units, and its report."""

    parameters: tuple[str, ...]
    points: tuple[tuple[tuple[float, ...], Report], ...]

    def __iter__(self) -> Iterator[tuple[tuple[float, ...], Report]]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return _text(*self._table())

    def _repr_html_(self) -> str:
        return _html(*self._table())

    def _table(self) -> tuple[list[list[str]], list[str]]:
        rows, notes = [[*self.parameters, *_HEADINGS]], []
        for values, report in self:
            point = [f"{value:g}" for value in values]
            rows += [point + _cells(result) for result in report]
            notes += _notes(report) + list(map(str, report.diagnostics))
        return rows, list(dict.fromkeys(notes))

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each result at each point, with a column for each parameter."""
        import pandas

        rows = [[*at, *_record(result)] for at, report in self for result in report]
        return pandas.DataFrame(rows, columns=[*self.parameters, *_COLUMNS])


def report_of(document: Mapping[str, Any]) -> Report:
    return Report(tuple(map(_result, document["results"])), diagnostics_in(document))


def sweep_of(document: Mapping[str, Any]) -> Sweep:
    names = tuple(parameter["name"] for parameter in document["parameters"])
    points = document["points"]
    return Sweep(names, tuple((tuple(at["values"]), report_of(at)) for at in points))


def _result(entry: Mapping[str, Any]) -> Result:
    names = [field.name for field in fields(Result) if field.name in entry]
    given: dict[str, Any] = {
        name: tuple(entry[name]) if isinstance(entry[name], list) else entry[name]
        for name in names
    }
    return Result(label=entry["text"], **given)


def _record(result: Result) -> list[object]:
    return [getattr(result, column) for column in _COLUMNS]


_HEADINGS = ["Quantity", "Value", "Kind", "Verdict"]


def _cells(result: Result) -> list[str]:
    kind = result.kind + (", unfinished" if result.stopped else "")
    return [result.label, result.shown, kind, result.verdict or ""]


def _notes(report: Report) -> list[str]:
    return [f"{result.label}: {note}." for result in report for note in result.notes]


def _text(rows: list[list[str]], notes: list[str]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + notes)


def _html(rows: list[list[str]], notes: list[str]) -> str:
    def tagged(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows[1:])
    head = f"<thead><tr>{tagged('th', rows[0])}</tr></thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>{tagged('p', notes)}"
