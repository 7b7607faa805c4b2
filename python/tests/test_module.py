import os
import pickle
import re
import runpy
import signal
import subprocess
import sys
import threading

import netdim
import numpy
import pandas
import pytest

TRUNK = """
let offered = 10 Erl
link trunk { capacity: ? }
route voice = calls(offered, 1 ch) via trunk
target blocking(voice) <= 1% as grade
"""
QUEUE = """
let size = 3 bit
buffer q { capacity: 2.2 bit/s, size: size }
route r = 5 * onoff(1 bit/s, 1 s, 3 s) via q
show loss(q) as truth
show loss(q) as simulated using importance
"""
ENDLESS = QUEUE.replace("importance", "direct").replace("3 bit", "60 bit")
MEASURED = "source load = constant(0)\nshow mean(load)\nshow peak(load)"


def test_results_are_found_by_label():
    report = netdim.run(TRUNK, set={"offered": "100 Erl"})
    capacity = report["trunk.capacity"]
    assert (capacity.value, capacity.unit, capacity.kind) == (117, "ch", "exact")
    assert report.met and report["grade"].verdict == "met" and "grade" in report
    with pytest.raises(KeyError, match="trunk.capacity"):
        report["trunk.capcity"]


def test_a_violated_target_is_a_result():
    report = netdim.check(TRUNK, set={"trunk.capacity": "5 ch"})
    assert not report.met and report["grade"].verdict == "violated"


def test_a_path_finds_its_files(root):
    for path in [root / "examples/growth.net", str(root / "examples/office.net")]:
        assert len(netdim.check(path)) > 0


def test_a_seed_decides_an_estimate():
    runs = [netdim.run(QUEUE, seed=seed, precision=0.1) for seed in (1, 1, 2)]
    first, again, other = (run["simulated"] for run in runs)
    assert first == again != other
    assert abs(first.value - runs[0]["truth"].value) < first.high - first.low


@pytest.mark.parametrize(
    ("call", "code"),
    [
        (lambda: netdim.run("show 1 s + 1 bit"), "unit-mismatch"),
        (lambda: netdim.run("missing.net"), "io"),
        (lambda: netdim.run(TRUNK, precision=2), "usage"),
        (lambda: netdim.run(TRUNK, set={"nothing": 1}), "usage"),
        (lambda: netdim.sweep("show x", {"x": [1, 2]}), "usage"),
        (lambda: netdim.shard("show x", 1, 2), "unknown-name"),
        (lambda: netdim.merge(["{}"]), "shard"),
        (lambda: netdim.fit("missing.csv"), "data"),
        (lambda: netdim.import_topology("--help"), "io"),
        (lambda: netdim.run(MEASURED, set={"load": numpy.ones(9)}), "data"),
    ],
)
def test_an_error_carries_its_diagnostics(call, code):
    with pytest.raises(netdim.Error) as caught:
        call()
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.diagnostics[0].code == code and code in str(error)


def test_a_warning_points_at_the_caller():
    with pytest.warns(netdim.ModelWarning, match="unused") as caught:
        assert netdim.run("let x = 1\nshow 2").diagnostics[0].line == 1
    assert caught[0].filename == __file__


def test_numbers_and_lists_are_settings():
    model = "let n = 1\nlet xs = [0]\nshow n * sum(xs) as total"
    report = netdim.run(model, set={"n": numpy.int64(3), "xs": [1, 0.5]})
    assert report["total"].value == 4.5


def test_an_array_is_a_trace():
    trace = netdim.Trace(numpy.array([1.125, 2.5, 5.375]), "Mbit/s", interval=300)
    values = [result.value for result in netdim.run(MEASURED, set={"load": trace})]
    assert values == pytest.approx([3e6, 5.375e6])


@pytest.mark.filterwarnings("ignore::netdim.ModelWarning")
def test_a_series_brings_its_dates_unit_and_gaps():
    dates = pandas.date_range("2026-03-28", periods=600, freq="5min", tz="CET")
    series = pandas.Series([10.0, 30.0, None] * 200, dates, name="In (Mbit/s)")
    assert netdim.run(MEASURED, set={"load": series})["peak(load)"].value == 30e6
    for gaps, mean in [("skip", 20e6), ("zero", 40e6 / 3)]:
        report = netdim.run(MEASURED, set={"load": netdim.Trace(series, gaps=gaps)})
        assert report["mean(load)"].value == pytest.approx(mean, rel=0.01)


def test_tables_show_the_kind_and_keep_text_as_text():
    report = netdim.run(TRUNK.replace("grade", '"<b>grade"'))
    assert "18 ch" in repr(report) and "exact" in repr(report)
    assert "&lt;b&gt;grade" in report._repr_html_()
    assert report.to_pandas().loc["trunk.capacity", "value"] == 18


def test_a_sweep_gives_a_long_table():
    sweep = netdim.sweep(TRUNK, {"offered": ["1 Erl", "10 Erl", "100 Erl"]})
    table = sweep.to_pandas().query("label == 'trunk.capacity'")
    assert table[["offered", "value"]].values.tolist() == [[1, 5], [10, 18], [100, 117]]
    assert "117 ch" in sweep._repr_html_()


def test_a_fitted_source_has_the_mean_of_its_trace():
    values = numpy.repeat(numpy.random.default_rng(1).integers(0, 2, 200), 4)
    text = netdim.fit(netdim.Trace(values, "Mbit/s", interval="1 s"), kind="onoff")
    name = re.search(r"^source (\w+)", text, re.MULTILINE)[1]
    mean = netdim.run(f"{text}\nshow mean({name}) as mean")["mean"].value
    assert mean == pytest.approx(1e6 * values.mean(), rel=0.02)


@pytest.mark.filterwarnings("ignore::netdim.ModelWarning")
def test_an_imported_topology_runs(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("from,to,capacity (Gbit/s)\nams,ber,10\nber,par,10\n")
    assert len(netdim.check(netdim.import_topology(path))) > 0


def test_shards_merge_to_the_precision_asked():
    parts = [netdim.shard(QUEUE, index, 3, precision=0.03) for index in (1, 2, 3)]
    report = netdim.merge(parts)
    found = report["simulated"]
    assert found.high - found.low <= 0.06 * found.value
    assert abs(found.value - report["truth"].value) < found.high - found.low
    vary = {"size": "1bit,2bit"}
    assert len(netdim.merge(netdim.shard(QUEUE, i, 2, vary) for i in (1, 2))) == 2


def test_the_cluster_example_runs_on_dask(root, tmp_path):
    (tmp_path / "model.net").write_text(QUEUE)
    words = [sys.executable, root / "examples/cluster.py", tmp_path / "model.net"]
    output = subprocess.run(
        words, check=False, capture_output=True, text=True, timeout=300
    )
    assert re.search(r"simulated .* estimate", output.stdout), output.stderr


def test_other_threads_go_on_and_ctrl_c_ends_a_run():
    """Only a thread that gets the GIL can send the signal."""
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        netdim.run(ENDLESS, time_limit="10h")
    assert netdim.run(TRUNK).met


def test_the_time_limit_marks_what_is_unfinished():
    assert netdim.run(ENDLESS, time_limit=0.2)["simulated"].stopped == "time_limit"


@pytest.mark.filterwarnings("ignore::netdim.ModelWarning")
def test_the_guide_runs(root, monkeypatch, tmp_path):
    monkeypatch.chdir(root)
    page = (root / "docs/guides/python.md").read_text(encoding="utf-8")
    script = tmp_path / "guide.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    names = runpy.run_path(str(script))
    assert names["report"]["edge.capacity"].kind == "exact"
