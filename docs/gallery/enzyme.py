"""Is an inhibitor competitive? The rival may use any V, Km and Ki, and rates are measured to 8%."""

from polydisc import DesignSpace, Factor, Model, Noise, Parameter

s, i = Factor("substrate", 0.5, 30, unit="mM"), Factor("inhibitor", 0, 40, unit="µM")
V, Km, Ki = Parameter("V", 1, 100), Parameter("Km", 0.1, 100), Parameter("Ki", 0.1, 200)
assay = Noise.lognormal(cv=0.08)

mixed = Model(10 * s / (4 * (1 + i / 8) + s * (1 + i / 60)), noise=assay, name="mixed")
competitive = Model(V * s / (Km * (1 + i / Ki) + s), noise=assay, name="competitive")

result = ((mixed | competitive) @ DesignSpace(s, i)).solve()
sheet = result.exact(24).to_csv("enzyme.csv", resolution=0.5)

print(result, sheet, sep="\n\n")
result.plot().savefig("enzyme.png")
