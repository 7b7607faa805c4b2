"""Arrays and series as measured traffic."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Trace:
    """A NumPy array, a pandas Series or a list, with what it does not tell itself.

    A Series with dates needs no `interval`, and one whose name has a unit no `unit`.
    A NaN is a gap. The arguments are those of `trace` in a model.
    """

    values: Iterable[Any]
    unit: str | None = None
    interval: str | float | None = None
    counter: bool | None = None
    gaps: Literal["skip", "zero", "hold"] | None = None


def arguments(trace: Trace) -> dict[str, str]:
    """Its arguments, as both a model and the command read them."""
    given = {
        "unit": trace.unit and _with_number(trace.unit),
        "interval": None if trace.interval is None else duration(trace.interval),
        "counter": None if trace.counter is None else str(trace.counter).lower(),
        "gaps": trace.gaps,
    }
    return {name: text for name, text in given.items() if text is not None}


def duration(time: str | float) -> str:
    return time if isinstance(time, str) else f"{float(time)!r} s"


def table(trace: Trace) -> str:
    """Its values as CSV, with their dates if they have any."""
    values: Any = trace.values
    if getattr(values, "ndim", 1) != 1:
        raise ValueError("a trace has one dimension; pick one column")
    name = getattr(values, "name", None)
    heading = [name if isinstance(name, str) else "value"]
    if hasattr(values, "notna"):
        values = values.astype("float64")
    rows = [[_number(value)] for value in values]
    index = getattr(values, "index", None)
    if index is not None and hasattr(index, "tz"):
        heading.insert(0, "time")
        rows = [[at.isoformat(), *row] for at, row in zip(index, rows, strict=True)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([heading, *rows])
    return text.getvalue()


def _with_number(unit: str) -> str:
    return unit if unit[0] in "0123456789." else f"1 {unit}"


def _number(value: Any) -> str:
    number = math.nan if value is None else float(value)
    # A point before three digits could be taken to group thousands.
    return "NaN" if math.isnan(number) else f"{number:.16e}"
