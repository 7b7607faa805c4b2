"""Errors and warnings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. Its `code` is stable, and its `message` is not."""

    severity: str
    code: str
    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    hint: str | None = None
    replacement: str | None = None

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}:{self.line}:{self.column}: "
        hint = "" if self.hint is None else f"; {self.hint}"
        return f"{place}{self.message}{hint} [{self.code}]"


class Error(Exception):
    """The model, its data or the call is wrong. `diagnostics` says where and why."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        # Pickling, as between a cluster's workers, passes these arguments back in.
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class ModelWarning(UserWarning):
    """Something in a model or its data is doubtful."""


def diagnostics_in(document: Mapping[str, Any]) -> tuple[Diagnostic, ...]:
    names = [field.name for field in fields(Diagnostic)]
    return tuple(
        Diagnostic(**{name: entry[name] for name in names if name in entry})
        for entry in document.get("diagnostics", ())
    )
