"""A reactor in natural units, from rival models to a run sheet and its power."""

from polydisc import DesignSpace, Estimation, Factor, PolyModel, exp

temp = Factor("temp", 300, 400, unit="K")
conc = Factor("conc", 0.001, 0.002, unit="mol/l")

# Hot and concentrated together would run away.
space = DesignSpace(temp, conc) & ((temp - 300) / 100 + (conc - 0.001) / 0.001 <= 1.6)

arrhenius = PolyModel(4e7 * conc * exp(-3000 / temp), name="Arrhenius")
surface = PolyModel.quadratic(temp, conc, name="response surface")

# Should the surface turn out to be good enough, the same runs must be able to fit it.
goals = (arrhenius | surface) & Estimation(surface)

result = (goals.standardized() @ space).solve()
runs = result.sample_size(sigma=1.2, power=0.9)
sheet = result.exact(runs).to_csv("reactor.csv", seed=1, resolution={"temp": 0.5, "conc": 1e-5})
power = sheet.power(sigma=1.2)

print(result, sheet, f"power {power:.3f}", sep="\n\n")
result.plot().savefig("reactor.png")
