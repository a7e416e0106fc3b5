"""The model that the speed benchmark times. Its cost per run is set by the function's name."""

import random
import time

IMPORTANT = {"x3": 6, "x17": 5, "x40": 8, "x41": 4, "x88": 5}


def instant(inputs: dict[str, float], seed: int) -> float:
    mean = sum(effect * inputs[name] for name, effect in IMPORTANT.items())
    # The noise depends on the point too, so that common random numbers cannot cancel it.
    return mean + random.Random(hash((seed, mean, inputs["x1"], inputs["x50"]))).gauss(0, 3)


def busy_50_ms(inputs: dict[str, float], seed: int) -> float:
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return instant(inputs, seed)


def sleeping_1_s(inputs: dict[str, float], seed: int) -> float:
    time.sleep(1)
    return instant(inputs, seed)
