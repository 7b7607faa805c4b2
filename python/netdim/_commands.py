"""The commands of `netdim`, as functions.

A model is a path or its text. A `str` is a path if it is one line that ends in `.net`
or `.json`. A setting is a number, the text of an expression, a list of those, or a trace.
"""

import json
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from . import _core, _traces
from ._diagnostics import Diagnostic, Error, ModelWarning, diagnostics_in
from ._results import Report, Sweep, report_of, sweep_of
from ._traces import Trace

if TYPE_CHECKING:
    from typing_extensions import Unpack

Path = str | os.PathLike[str]
Setting = str | float | Trace | Iterable[Any]
Ranges = Mapping[str, str | Iterable[str | float]]


class Overrides(TypedDict, total=False):
    set: Mapping[str, Setting]
    fail: Iterable[str]


class Options(Overrides, total=False):
    precision: float
    seed: int
    threads: int
    time_limit: str | float


def run(model: Path, **options: "Unpack[Options]") -> Report:
    """Compute every `?`, `show` and `target`. A violated target is no error."""
    return report_of(_Call("run", model, options).document())


def check(model: Path, **overrides: "Unpack[Overrides]") -> Report:
    """Give quick values and verdicts, without simulating."""
    return report_of(_Call("check", model, overrides).document())


def sweep(model: Path, vary: Ranges, **options: "Unpack[Options]") -> Sweep:
    """Run for each value of one or two names, as in `{"size": "10kB..1MB"}`."""
    return sweep_of(_Call("sweep", model, {**options, "vary": vary}).document())


def shard(
    model: Path,
    index: int,
    count: int,
    vary: Ranges | None = None,
    **options: "Unpack[Options]",
) -> str:
    """Draw part `index` of the samples, from 1 to `count`, and give a text for `merge`."""
    given = {**options, "vary": vary, "shard": f"{index}/{count}"}
    return _Call("sweep" if vary else "run", model, given).text()


def merge(parts: Iterable[str], time_limit: str | float = 60) -> Report | Sweep:
    """Combine shards, and draw any samples that they leave wanted."""
    call = _Call("merge", None, {"time_limit": time_limit})
    call.inputs = [call.given(f"shard {n}", part) for n, part in enumerate(parts, 1)]
    document = call.document()
    return sweep_of(document) if "points" in document else report_of(document)


def fit(
    trace: Path | Trace | Iterable[Any],
    kind: Literal["onoff", "markov", "fbm"] | None = None,
    **layout: str | int | bool,
) -> str:
    """Give the text of a source that matches a trace. `layout` is as for `trace`."""
    if isinstance(trace, str | os.PathLike):
        call = _Call("fit", None, {"kind": kind, **layout})
        call.inputs = [_path(trace)]
    else:
        values = trace if isinstance(trace, Trace) else Trace(trace)
        call = _Call("fit", None, {"kind": kind, **_traces.arguments(values), **layout})
        call.inputs = [call.given("trace", _traces.table(values))]
    return call.text()


def import_topology(
    path: Path, unit: str | None = None, decimal: str | None = None
) -> str:
    """Give the text of a model for a topology."""
    call = _Call("import", None, {"unit": unit, "decimal": decimal})
    call.inputs = [_path(path)]
    return call.text()


class _Call:
    """One command, with the files that it gets in memory."""

    def __init__(
        self, command: str, model: Path | None, options: Mapping[str, Any]
    ) -> None:
        self.words = ["netdim", command]
        self.files: dict[str, str] = {}
        self.inputs = [] if model is None else [self._model(model)]
        for name, value in options.items():
            flag = "--" + name.replace("_", "-")
            self.words += [f"{flag}={text}" for text in self._texts(name, value)]

    def given(self, name: str, text: str) -> str:
        self.files[f"<{name}>"] = text
        return f"<{name}>"

    def text(self) -> str:
        output, diagnostics = self._call()
        _announce(diagnostics)
        return output

    def document(self) -> Any:
        self.words.append("--format=json")
        output, diagnostics = self._call()
        document = json.loads(output or "{}")
        for part in [document, *document.get("points", ())]:
            diagnostics += diagnostics_in(part)
        # A sweep goes on past a point that fails.
        _announce(diagnostics, any(at["results"] for at in document.get("points", ())))
        return document

    def _call(self) -> tuple[str, list[Diagnostic]]:
        output, complaints = _core.call([*self.words, "--", *self.inputs], self.files)
        documents = map(json.loads, complaints)
        return output, [found for each in documents for found in diagnostics_in(each)]

    def _model(self, model: Path) -> str:
        if isinstance(model, str) and (
            "\n" in model or not model.lower().endswith((".net", ".json"))
        ):
            return self.given("model", model)
        return _path(model)

    def _texts(self, option: str, value: Any) -> list[str]:
        if value is None:
            return []
        if option == "set":
            return [f"{name}={self._setting(each)}" for name, each in value.items()]
        if option == "vary":
            return [f"{name}={_listed(each)}" for name, each in value.items()]
        if option == "fail":
            return [names] if (names := _listed(value)) else []
        if option in ("time_limit", "interval"):
            return [_traces.duration(value)]
        return [_expression(value)]

    def _setting(self, value: Setting) -> str:
        if not isinstance(value, Trace) and getattr(value, "ndim", 0) == 0:
            return _expression(value)
        trace = value if isinstance(value, Trace) else Trace(value)  # type: ignore[arg-type]
        name = self.given(f"trace {len(self.files) + 1}", _traces.table(trace))
        given = _traces.arguments(trace).items()
        return f'trace("{name}"{"".join(f", {key}: {text}" for key, text in given)})'


def _path(path: Path) -> str:
    name = os.fspath(path)
    # To the command, a lone dash is standard input.
    return os.path.join(".", name) if name == "-" else name


def _listed(values: str | Iterable[str | float]) -> str:
    return values if isinstance(values, str) else ",".join(map(_expression, values))


def _expression(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_expression, value))}]"
    raise TypeError(f"give a number, a list or a text such as '2 MB', not {value!r}")


def _announce(diagnostics: list[Diagnostic], has_results: bool = False) -> None:
    distinct = list(dict.fromkeys(diagnostics))
    if not has_results and any(found.severity == "error" for found in distinct):
        raise Error(distinct)
    for found in distinct:
        warnings.warn(str(found), ModelWarning, stacklevel=4)
