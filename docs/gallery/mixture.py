"""A three-part blend with bounds and a cost limit: is there a three-way blending effect?"""

from math import inf

from polydisc import DesignSpace, Factor, ParameterSet, PolyModel

resin, solvent, filler = (
    Factor("resin", 20, 80, unit="%"),
    Factor("solvent", 10, 60, unit="%"),
    Factor("filler", 0, 45, unit="%"),
)
space = DesignSpace.mixture(resin, solvent, filler, total=100) & (3 * resin + solvent + 0.5 * filler <= 235)

binary = PolyModel.scheffe(resin, solvent, filler, degree=2, name="binary blending")
# The models are nested, so the larger one must say how small an effect is worth finding.
effect = ParameterSet.interval(-inf, inf) ** 6 * ParameterSet.interval(0.001, inf)
ternary = PolyModel([*binary.terms, resin * solvent * filler], effect, name="ternary blending")

result = ((ternary | binary) @ space).solve()
sheet = result.exact(18).to_csv("mixture.csv", seed=1, resolution=1)

print(result, sheet, sep="\n\n")
result.plot().savefig("mixture.png")
