"""How well does a face-centred central composite design detect a cubic term?"""

from itertools import product

from polydisc import Certificate, Design, DesignSpace, Factor, PolyModel

x, y, z = (Factor(name, -1, 1) for name in "xyz")
space = DesignSpace(x, y, z)

truth = PolyModel(x * y + x * y**2 + z**2, name="truth")
problem = (truth | PolyModel.quadratic(x, y, z, name="quadratic")) @ space

corners = list(product([-1, 1], repeat=3))
faces = [point for point in product([-1, 0, 1], repeat=3) if sum(map(abs, point)) == 1]
composite = Design(space, corners + faces + [(0, 0, 0)] * 6)

certificate = Certificate(problem, composite)
result = problem.solve()

print(certificate, result.exact(20), sep="\n\n")
result.plot().savefig("composite.png")
