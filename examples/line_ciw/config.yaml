name: line
factors: factors.csv
model:
  python: model.py:simulate
responses:
  flow_time: {delta0: 0.2, delta1: 0.65, goal: minimize}
  throughput: {delta0: 0.2, delta1: 0.6, at_least: 52}
