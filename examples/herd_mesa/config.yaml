name: herd
factors: factors.csv
model:
  python: model.py:simulate
responses: [herd_size, harvest]
