"""The highest load of ring_with_chords.net under any one cut, by pyNTM, and the seconds taken."""

import contextlib
import io
import time

from pyNTM import FlexModel, Node

SITES = 20
CAPACITY = 100


def build() -> tuple[FlexModel, list[tuple[str, str]]]:
    model = FlexModel(set(), set(), set(), set())
    for site in range(SITES):
        model.add_node(Node(str(site)))
    ring = [(site, (site + 1) % SITES, 10) for site in range(SITES)]
    chords = [(site, (site + 5) % SITES, 25) for site in range(0, SITES, 2)]
    interfaces = []
    for number, (one, other, metric) in enumerate(ring + chords, 1):
        ends = [model.get_node_object(str(end)) for end in (one, other)]
        names = [f"{one}-{other}", f"{other}-{one}"]
        model.add_circuit(*ends, *names, metric, metric, CAPACITY, circuit_id=number)
        interfaces.append((names[0], str(one)))
    for one in range(SITES):
        for other in set(range(SITES)) - {one}:
            model.add_demand(str(one), str(other), 1, f"{one} to {other}")
    return model, interfaces


def highest_load(model: FlexModel) -> float:
    model.update_simulation()
    working = (each for each in model.interface_objects if not each.failed)
    return max(float(each.traffic) for each in working) / CAPACITY


def main() -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        model, interfaces = build()
        start = time.perf_counter()
        worst = highest_load(model)
        for interface in interfaces:
            model.fail_interface(*interface)
            worst = max(worst, highest_load(model))
            model.unfail_interface(*interface)
    print(worst, time.perf_counter() - start)


if __name__ == "__main__":
    main()
