"""Which doses tell an Emax curve from a quadratic, when its ED50 is known only roughly?"""

from polydisc import DesignSpace, Factor, PolyModel

dose = Factor("dose", 0, 500, unit="mg")
quadratic = PolyModel.quadratic(dose, name="quadratic")

prior = {15: 0.25, 25: 0.5, 60: 0.25}
curves = {ed50: PolyModel(60 + 294 * dose / (ed50 + dose), name=f"ED50 {ed50}") for ed50 in prior}
comparison = sum(chance * (curves[ed50] | quadratic) for ed50, chance in prior.items())

result = (comparison @ DesignSpace(dose)).solve()
trial = result.exact(60).rounded(5)

print(result, trial, f"power {trial.power(sigma=80):.3f} against the weakest curve", sep="\n\n")
result.plot().savefig("dose_response.png")
