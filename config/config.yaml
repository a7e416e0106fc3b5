# The default study: a just-in-time supply chain. README.md in this folder explains every key.
name: supply_chain  # results go to results/supply_chain/
seed: 1
factors: factors.csv  # every path is relative to this file
model:
  python: supply_chain.py:simulate
  deterministic: false

# An effect is half the change in a response as a factor goes from low to high.
# Effects up to delta0 do not matter; effects of delta1 or more must be found.
responses:
  cycle_time: {delta0: 1.5, delta1: 3.5, goal: minimize}  # minutes
  throughput: {delta0: 2, delta1: 5, at_least: 240}  # deliveries a day

screening:
  method: msb  # uses the table's signs; `total` needs none
  alpha: 0.05
  power: 0.95
