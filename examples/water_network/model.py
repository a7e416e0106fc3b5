"""EPANET's example water network Net3, through wntr. Deterministic.

roughness_<pipe> is a Hazen-Williams C (higher is smoother).
demand_<junction> multiplies that junction's base demand.
"""

import tempfile
from pathlib import Path

import wntr

NETWORK = Path(wntr.__file__).parent / "library" / "networks" / "Net3.inp"


def three_hours(inputs: dict[str, float], seed: int) -> dict[str, float]:
    return _simulate(inputs, hours=3)


def one_day(inputs: dict[str, float], seed: int) -> dict[str, float]:
    """Pumps and tanks switch during a day, so the response is far from quadratic."""
    return _simulate(inputs, hours=24)


def _simulate(inputs: dict[str, float], hours: int) -> dict[str, float]:
    """Return the mean pressure (m) at the junctions with a demand."""
    network = wntr.network.WaterNetworkModel(str(NETWORK))
    network.options.time.duration = hours * 3600
    network.options.quality.parameter = "NONE"
    network.options.hydraulic.accuracy = 1e-5
    for name, value in inputs.items():
        kind, element = name.split("_")
        if kind == "roughness":
            network.get_link(element).roughness = value
        else:
            network.get_node(element).demand_timeseries_list[0].base_value *= value
    with tempfile.TemporaryDirectory() as folder:
        results = wntr.sim.EpanetSimulator(network).run_sim(
            file_prefix=str(Path(folder) / "run"), convergence_error=True
        )
    customers = [name for name, node in network.junctions() if node.base_demand > 0]
    return {"pressure": float(results.node["pressure"][customers].to_numpy(float).mean())}
