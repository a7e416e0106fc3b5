name: amplifier
factors: factors.csv
model:
  command: ngspice -n -b amplifier.cir
  templates: [amplifier.cir.template]  # filled in for each run, as amplifier.cir
  deterministic: true
responses:
  gain_db: {delta0: 0.1, delta1: 0.2, pattern: '^gain_db = (\S+)', goal: maximize}
execution:
  timeout: 30
