import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def command():
    """Runs the `netdim` that was installed beside this Python."""

    def run(*arguments, **options):
        words = [Path(sys.executable).with_name("netdim"), *arguments]
        return subprocess.run(
            words, check=False, capture_output=True, timeout=300, **options
        )

    return run
