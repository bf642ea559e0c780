"""Is a drug cleared at first order, or does its elimination saturate? From two mechanisms to a verdict."""

from polydisc import DesignSpace, Factor, Model, Parameter, Runs, State

t = Factor("time", 0.5, 24, unit="h")
C = State("C", initial=10)
V, K, k = Parameter("V", 0.1, 10), Parameter("K", 0.1, 20), Parameter("k", 0.01, 2)
saturable = Model(C, rates={C: -V * C / (K + C)}, time=t, name="saturable")
first_order = Model(C, rates={C: -k * C}, time=t, name="first order")

result = ((saturable.at(V=1, K=2) | first_order) @ DesignSpace(t)).solve()
samples = result.sample_size(sigma=0.5, power=0.9)
sheet = result.exact(8).to_csv("mechanisms.csv", resolution=0.5, response="C")
print(result, f"{samples} samples give a power of 0.9", sheet, sep="\n\n")

# These responses are made up. Real ones come back with Runs.read("mechanisms.csv", DesignSpace(t)).
times = sheet.points.repeat(sheet.counts, axis=0)
runs = Runs(DesignSpace(t), times, [6.9, 6.4, 7.3, 6.6, 0.9, 0.4, 0.6, 0.2])
analysis = ((saturable | first_order) @ DesignSpace(t)).analyze(runs)
print(analysis)
analysis.plot().savefig("mechanisms.png")
