"""Find how large a link or buffer must be for a very small loss."""

from ._commands import check, fit, import_topology, merge, run, shard, sweep
from ._core import VERSION
from ._diagnostics import Diagnostic, Error, ModelWarning
from ._results import Report, Result, Sweep
from ._traces import Trace

__version__ = VERSION
__all__ = [
    "Diagnostic",
    "Error",
    "ModelWarning",
    "Report",
    "Result",
    "Sweep",
    "Trace",
    "check",
    "fit",
    "import_topology",
    "merge",
    "run",
    "shard",
    "sweep",
]
