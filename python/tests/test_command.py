import json

import jsonschema
import pytest


def test_the_exit_status_is_the_verdict(command):
    for bound, status in [("2", 0), ("0", 1), ("1 s", 2)]:
        model = f"target 1 <= {bound}".encode()
        assert command("run", "-", input=model).returncode == status
    assert b"Usage: netdim" in command("--help").stdout


def test_the_language_server_answers(command):
    def framed(**fields):
        body = json.dumps({"jsonrpc": "2.0", **fields})
        return f"Content-Length: {len(body)}\r\n\r\n{body}".encode()

    session = [
        framed(id=1, method="initialize", params={"capabilities": {}}),
        framed(method="initialized", params={}),
        framed(id=2, method="shutdown"),
        framed(method="exit"),
    ]
    output = command("lsp", input=b"".join(session))
    assert output.returncode == 0 and b"inlayHintProvider" in output.stdout


@pytest.fixture
def validator(root):
    """The published schema lets fields be added. This one refuses any that it lacks."""
    schema = json.loads((root / "docs/reference/output.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    for name in ["report", "sweep", "point", "result", "remedy", "diagnostic"]:
        schema["$defs"][name]["unevaluatedProperties"] = False
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize(
    "words",
    [
        "run examples/branch.net --set staff=200 --precision 30%",
        "run examples/access_tree.net --time-limit 1s",
        "run tests/models/backbones/ring_with_chords.net",
        "run tests/models/worst_case/overloaded_ring.net",
        "run examples/office.net --set edge.size=sise",
        "run --no-such-flag",
        "check examples/fronthaul.net examples/first_hop.net examples/atm.net",
        "sweep examples/office.net --vary edge.size=1kB,1MB",
        "explain examples/office.net",
        "compare examples/office.net --time-limit 50ms",
    ],
)
def test_json_follows_the_schema(command, root, validator, words):
    first, *rest = words.split()
    document = json.loads(command(first, "--format", "json", *rest, cwd=root).stdout)
    validator.validate(document)
    assert document.get("points") or document["results"] or document["diagnostics"]
