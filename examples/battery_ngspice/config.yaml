name: battery
factors: factors.csv
model:
  command: ngspice -n -b battery.cir
  templates: [battery.cir.template]
  deterministic: true
responses:
  voltage: {file: bus.txt, column: v(bus)}  # a series: every half second of a minute
  lowest_voltage: {pattern: '^lowest\s*=\s*(\S+)'}
on_failure: continue  # where the voltage collapses, ngspice aborts
execution:
  timeout: 30
