name: water_3h
factors: factors_3h.csv
model:
  python: model.py:three_hours
  deterministic: true
responses:
  pressure: {delta0: 0.05, delta1: 0.1}
