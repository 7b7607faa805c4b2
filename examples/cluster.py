"""Divides one simulation among the workers of a Dask cluster."""

import sys
from pathlib import Path

import netdim
from dask.distributed import Client

SHARDS = 8


def on_cluster(client: Client, model: str) -> netdim.Report | netdim.Sweep:
    """The model goes as text, since the workers may not see this machine's files."""
    parts = [
        client.submit(netdim.shard, model, index, SHARDS, precision=0.02, threads=1)
        for index in range(1, SHARDS + 1)
    ]
    return netdim.merge(part.result() for part in parts)


if __name__ == "__main__":
    # With no scheduler's address after the model, Dask starts workers on this machine.
    with Client(*sys.argv[2:3], dashboard_address=None) as client:  # type: ignore[no-untyped-call]
        print(on_cluster(client, Path(sys.argv[1]).read_text(encoding="utf-8")))
