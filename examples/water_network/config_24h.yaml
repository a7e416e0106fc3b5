name: water_24h
factors: factors_24h.csv
model:
  python: model.py:one_day
  deterministic: true
responses:
  pressure: {delta0: 0.05, delta1: 0.1}
