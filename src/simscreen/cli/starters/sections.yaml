
# An effect is half the change in a response as a factor goes from low to high.
# Effects up to delta0 do not matter to you; effects of delta1 or more must be found.
# Percentages of the mean work too ("5%"). Leave both out to find the factors with 5% of the variance.
responses:
  time_to_coffee: {delta0: 0.15, delta1: 0.4, goal: minimize}  # goal is optional

screening:
  # method: total  # needs no signs, and sees bends; the default is msb when the table has signs
  # max_runs: 500  # stop there, and go on later
  alpha: 0.05  # largest chance of calling an effect of delta0 important
  power: 0.95  # smallest chance of finding an effect of delta1

execution:
  retries: 1
  # timeout: 600  # seconds for one run
