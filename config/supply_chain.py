"""Just-in-time delivery of parts through a cross-dock, in SimPy. Times are in minutes.

Two assembly plants call for parts. A call needs a free kanban card, and is lost without one. The part is
picked at its supplier, driven to the cross-dock, unloaded, perhaps inspected, sorted, loaded and delivered;
then its card travels back. The setting is inspired by the case study of Shi and Kleijnen (2017), but this is
not their model, and its numbers are made up.
"""

import math
import random
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import simpy

WARM_UP, END = 6 * 60, 42 * 60
SOURCES = ("call", "pick", "delay", "road", "unload", "inspect", "defect", "sort", "load")
Process = Iterator[simpy.Event]


def lognormal(stream: random.Random, mean: float, cv: float) -> float:
    sigma = math.sqrt(math.log1p(cv**2))
    return mean * math.exp(sigma * stream.gauss() - sigma**2 / 2)


class SupplyChain:
    def __init__(self, inputs: dict[str, Any], seed: int) -> None:
        self.inputs, self.clock = inputs, simpy.Environment()
        self.free_cards = inputs["kanban_cards"]
        self.receiving = simpy.Resource(self.clock, inputs["receiving_doors"])
        self.sorters = simpy.PriorityResource(self.clock, 2)
        self.shipping = simpy.Resource(self.clock, inputs["shipping_doors"])
        self.cycle_times: list[float] = []
        for plant in ("north", "south"):
            # A stream per source of noise: a change in one part of the chain leaves the others' draws alone.
            streams = {source: random.Random(f"{seed}/{plant}/{source}") for source in SOURCES}
            self.clock.process(self.calls(inputs[f"calls_{plant}_plant"], streams))

    def calls(self, per_hour: float, streams: dict[str, random.Random]) -> Process:
        while True:
            yield self.clock.timeout(lognormal(streams["call"], 60 / per_hour, 0.5))
            times = self.draw_times(streams)  # also for a lost call, which keeps the streams in step
            if self.free_cards:
                self.free_cards -= 1
                self.clock.process(self.shipment(times))

    def draw_times(self, streams: dict[str, random.Random]) -> dict[str, float]:
        x = self.inputs
        late = streams["delay"].random() < x["supplier_delay_share"]
        inspected = streams["inspect"].random() < x["inspection_share"]
        defective = streams["defect"].random() < x["defect_share"]
        return {
            "inbound": x["order_entry_time"]
            + lognormal(streams["pick"], x["pick_time"], x["pick_cv"])
            + late * x["supplier_delay_time"]
            + lognormal(streams["road"], 60 * x["supplier_distance"] / x["truck_speed"], x["road_cv"])
            + x["gate_check_time"],
            "unload": lognormal(streams["unload"], x["unload_time"], x["unload_cv"]),
            "quality": inspected * x["inspection_time"] + defective * x["repack_time"],
            "sort": lognormal(streams["sort"], x["sort_time"], x["sort_cv"]),
            "load": lognormal(streams["load"], x["load_time"], x["load_cv"]),
            "outbound": 60 * x["plant_distance"] / x["truck_speed"] + x["handover_time"],
        }

    def shipment(self, times: dict[str, float]) -> Process:
        clock, called = self.clock, self.clock.now
        yield clock.timeout(times["inbound"])
        with self.receiving.request() as door:
            yield door
            yield clock.timeout(times["unload"])
        yield clock.timeout(times["quality"])
        with self.sorters.request(times["sort"] if self.inputs["sort_rule"] == "SPT" else 0) as sorter:
            yield sorter
            yield clock.timeout(times["sort"])
        with self.shipping.request() as door:
            yield door
            yield clock.timeout(times["load"])
        yield clock.timeout(times["outbound"])
        if clock.now > WARM_UP:
            self.cycle_times.append(clock.now - called)
        yield clock.timeout(self.inputs["card_return_time"])
        self.free_cards += 1


def simulate(inputs: dict[str, Any], seed: int) -> dict[str, float]:
    """Return the mean cycle time from call to delivery (minutes), and the throughput (deliveries a day)."""
    chain = SupplyChain(inputs, seed)
    chain.clock.run(until=END)
    return {"cycle_time": fmean(chain.cycle_times), "throughput": len(chain.cycle_times) * 24 * 60 / (END - WARM_UP)}
