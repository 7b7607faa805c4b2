"""Runs three Poisson classes through ns.py's strict priority or weighted fair queueing.

Prints each class's mean wait in seconds, and then the packets that it sends in a second.
"""

import random
import statistics
import sys
import time
from collections.abc import Iterator

import simpy
from ns.packet.packet import Packet
from ns.packet.sink import PacketSink
from ns.scheduler.sp import SPServer
from ns.scheduler.wfq import WFQServer

CAPACITY, SECONDS = 10e6, 400
# Each class has its packets a second, and their size in bytes.
CLASSES = [(1000.0, 200), (300.0, 1000), (250.0, 1500)]
# A higher number goes first, or gets more.
RANKS = [4, 2, 1]


def simulate(scheduler: str) -> list[float]:
    clock, chance = simpy.Environment(), random.Random(1)
    server = (SPServer if scheduler == "priority" else WFQServer)(
        clock, CAPACITY, RANKS
    )
    sink = PacketSink(clock, rec_arrivals=False)
    server.out = sink

    def source(flow: int, rate: float, size: int) -> Iterator[object]:
        while True:
            yield clock.timeout(chance.expovariate(rate))
            server.put(Packet(clock.now, size, server.packets_received, flow_id=flow))

    for flow, (rate, size) in enumerate(CLASSES):
        clock.process(source(flow, rate, size))
    start = time.perf_counter()
    clock.run(until=SECONDS)
    speed = server.packets_received / (time.perf_counter() - start)
    waits = [
        statistics.fmean(sink.waits[flow]) - 8 * size / CAPACITY
        for flow, (_, size) in enumerate(CLASSES)
    ]
    return [*waits, speed]


if __name__ == "__main__":
    print(*simulate(sys.argv[1]))
