"""Two real queries: the paper's portfolio, and the ALARM network that pgmpy ships."""

from importlib.metadata import distribution

import mrf_orderstats as mos

print("The first query compiles the kernels, which takes some seconds, once.\n", flush=True)

print("A portfolio's loss moves by -1, 0 or +1 points a day, for 365 days.")
losses = mos.random_walk({-1: 0.35, 0: 0.35, 1: 0.3}, 365)
worst = mos.OrderStatistics(losses, quantiles=[0.9, 0.95, 0.99])
limits = [3, 5, 10]
print("P(its 90th, 95th and 99th percentiles stay within 3, 5 and 10 points)")
print(f"  exact      {worst.cdf(limits):.12f}")
guess = worst.monte_carlo(limits, trials=10_000, random_state=0)
print(f"  simulated  {guess.estimate:.4f} (95% interval {guess.low:.4f} to {guess.high:.4f})\n")

print("The ALARM network monitors a patient with 37 dependent variables.")
path = distribution("pgmpy").locate_file("pgmpy/utils/example_models/alarm.bif.gz")
alarm = mos.OrderStatistics(mos.read_model(path, values="index"), [9, 28])
print("P(at least 9 are in their first state, and 28 in one of their first two)")
print(f"  exact      {alarm.cdf([0, 1]):.12f}\n")
print(alarm.explain([0, 1]))
