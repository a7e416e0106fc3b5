"""A coffee bar with one till. Times are in minutes."""

import random

CUSTOMERS = 1000


def simulate(inputs: dict[str, float], seed: int) -> dict[str, float]:
    """Return one number per response. Draw all randomness from `seed`."""
    rng = random.Random(seed)
    wait = total = 0.0
    for _ in range(CUSTOMERS):
        service = rng.expovariate(1 / inputs["order_time"]) + inputs["payment_time"] + inputs["chat_time"]
        service += (rng.random() < inputs["card_failure_share"]) * inputs["retry_time"]
        service += (rng.random() < inputs["cleaning_share"]) * inputs["cleaning_time"]
        drink = inputs["brewing_time"] + (rng.random() < inputs["milk_share"]) * inputs["milk_time"]
        total += inputs["walking_time"] + wait + service + drink
        wait = max(0.0, wait + service - rng.expovariate(inputs["arrival_rate"] / 60))
    return {"time_to_coffee": total / CUSTOMERS}
