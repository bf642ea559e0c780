"""Problems as their fields write them, with no regard for what polydisc finds easy.

A formula may be undefined at a setting or a parameter's value if it has a limit there. No rival can match its truth.
"""

from math import inf
from typing import NamedTuple

from ..nonlinear.pair import FREE, Bounds, Law

POSITIVE = 0, inf
BINOMIAL, POISSON = Law("binomial"), Law("poisson")
NORMAL, LOGNORMAL, GAMMA = Law("normal", "cv"), Law("lognormal", "cv"), Law("gamma", "cv")


class Problem(NamedTuple):
    name: str
    factors: Bounds
    truth: str
    values: dict[str, float]
    """Of the truth's parameters. Seeds vary them by a tenth, so what must stay fixed is a number in the formula."""
    rival: str
    linear: Bounds
    """The rival's parameters in which it is jointly linear. Only the oracle is told which these are."""
    nonlinear: Bounds
    noise: Law | None = None
    cv: float | None = None


PROBLEMS = [
    # Enzyme kinetics and binding. Concentrations are in mM, or in nM for tight binding.
    Problem(
        "Substrate inhibition against Hill",
        factors={"S": (0, 50)},
        truth="Vmax*S/(Km + S + S**2/Ki)",
        values={"Vmax": 120, "Km": 2.5, "Ki": 80},
        rival="Vmax*S**h/(K**h + S**h)",
        linear={"Vmax": POSITIVE},
        nonlinear={"K": (0, 100), "h": (0.5, 4)},
    ),
    Problem(
        "Mixed against uncompetitive inhibition",
        factors={"S": (0, 20), "I": (0, 10)},
        truth="Vmax*S/(Km*(1 + I/Kic) + S*(1 + I/Kiu))",
        values={"Vmax": 45, "Km": 1.8, "Kic": 6, "Kiu": 2},
        rival="Vmax*S/(Km + S*(1 + I/Ki))",
        linear={"Vmax": (0, 200)},
        nonlinear={"Km": (0, 50), "Ki": (0, 100)},
    ),
    Problem(
        "Ordered bi-bi against ping-pong",
        factors={"A": (0, 5), "B": (0, 10)},
        truth="V*A*B/(Kia*Kb + Kb*A + Ka*B + A*B)",
        values={"V": 80, "Kia": 0.6, "Ka": 0.25, "Kb": 1.2},
        rival="V*A*B/(Kb*A + Ka*B + A*B)",
        linear={"V": POSITIVE},
        nonlinear={"Ka": (0, 10), "Kb": (0, 20)},
    ),
    Problem(
        "Monod-Wyman-Changeux against Hill",
        factors={"S": (0, 10)},
        truth="Vmax*(S/KR)*(1 + S/KR)**3/(L + (1 + S/KR)**4)",
        values={"Vmax": 100, "KR": 0.4, "L": 500},
        rival="Vmax/(1 + (K/S)**h)",
        linear={"Vmax": (0, 500)},
        nonlinear={"K": (0, 20), "h": (1, 6)},
    ),
    Problem(
        "Morrison against IC50 curve",
        factors={"I": (0, 200)},
        truth="v0*(1 - (E + I + Ki - sqrt((E + I + Ki)**2 - 4*E*I))/(2*E))",
        values={"v0": 100, "E": 20, "Ki": 2},
        rival="v0/(1 + (I/IC50)**h)",
        linear={"v0": POSITIVE},
        nonlinear={"IC50": (0, 1000), "h": (0.3, 5)},
    ),
    Problem(
        "Two sites against one site with nonspecific binding",
        factors={"L": (0, 100)},
        truth="B1*L/(Kd1 + L) + B2*L/(Kd2 + L)",
        values={"B1": 400, "Kd1": 0.5, "B2": 900, "Kd2": 25},
        rival="Bmax*L/(Kd + L) + NS*L + background",
        linear={"Bmax": POSITIVE, "NS": POSITIVE, "background": (0, 100)},
        nonlinear={"Kd": (0, 200)},
        noise=POISSON,
    ),
    # Pharmacokinetics and pharmacology. Times are in hours, doses in mg, volumes in litres and agonists in nM.
    Problem(
        "Zero-order against first-order absorption",
        factors={"t": (0, 24)},
        truth="500/(Tk*V*k)*(1 - exp(-k*minimum(t, Tk)))*exp(-k*maximum(t - Tk, 0))",
        values={"Tk": 3, "V": 35, "k": 0.2},
        rival="500*ka/(V*(ka - ke))*(exp(-ke*t) - exp(-ka*t))",
        linear={},
        nonlinear={"V": (1, 200), "ka": (0, 5), "ke": (0, 2)},
    ),
    Problem(
        "Three against two compartments after a bolus",
        factors={"t": (0, 48)},
        truth="A*exp(-alpha*t) + B*exp(-beta*t) + C*exp(-gamma*t)",
        values={"A": 30, "alpha": 4, "B": 8, "beta": 0.5, "C": 1.5, "gamma": 0.05},
        rival="A*exp(-alpha*t) + B*exp(-beta*t)",
        linear={"A": (0, 100), "B": (0, 100)},
        nonlinear={"alpha": (0, 10), "beta": (0, 1)},
        noise=LOGNORMAL,
        cv=0.15,
    ),
    Problem(
        "Two compartments against one during an infusion",
        factors={"t": (0.25, 12)},
        truth="Css*(1 - 0.4*exp(-alpha*t) - 0.6*exp(-beta*t))",
        values={"Css": 10, "alpha": 2, "beta": 0.15},
        rival="50/CL*(1 - exp(-CL/V*t))",
        linear={},
        nonlinear={"CL": (0, 50), "V": (1, 200)},
        noise=NORMAL,
        cv=0.2,
    ),
    Problem(
        "Operational model against four-parameter logistic",
        factors={"A": (0, 1000)},
        truth="Em*(tau*A)**n/((KA + A)**n + (tau*A)**n)",
        values={"Em": 100, "tau": 3, "KA": 60, "n": 2},
        rival="bottom + (top - bottom)/(1 + 10**((logEC50 - log10(A))*slope))",
        linear={"bottom": FREE, "top": FREE},
        nonlinear={"logEC50": (-1, 4), "slope": (0.2, 5)},
    ),
    Problem(
        "Allosteric against competitive antagonism",
        factors={"A": (0, 1000), "B": (0, 300)},
        truth="Emax*A/(A + EC50*(1 + B/KB)/(1 + alpha*B/KB))",
        values={"Emax": 100, "EC50": 15, "KB": 10, "alpha": 0.08},
        rival="Emax*A/(A + EC50*(1 + B/KB))",
        linear={"Emax": (0, 150)},
        nonlinear={"EC50": (0, 500), "KB": (0, 1000)},
    ),
    Problem(
        "Weibull against Korsmeyer-Peppas release",
        factors={"t": (0, 8)},
        truth="100*(1 - exp(-(t/Td)**b))",
        values={"Td": 7, "b": 0.85},
        rival="k*t**n",
        linear={"k": POSITIVE},
        nonlinear={"n": (0, 1)},
    ),
    # Toxicology and bioassay. Doses are in mg/kg, Gy for radiation, and organisms for infection.
    Problem(
        "Log-probit against log-logistic",
        factors={"dose": (0, 100)},
        truth="normal_cdf(slope*(log10(dose) - log10(LD50)))",
        values={"slope": 2.5, "LD50": 20},
        rival="1/(1 + exp(-a - b*log(dose)))",
        linear={},
        nonlinear={"a": (-20, 20), "b": (0.1, 10)},
        noise=BINOMIAL,
    ),
    Problem(
        "Multistage against Weibull with background",
        factors={"dose": (0, 200)},
        truth="g + (1 - g)*(1 - exp(-b1*dose - b3*dose**3))",
        values={"g": 0.05, "b1": 0.003, "b3": 2e-7},
        rival="g + (1 - g)*(1 - exp(-b*dose**a))",
        linear={},
        nonlinear={"g": (0, 0.5), "b": (0, 1), "a": (1, 6)},
        noise=BINOMIAL,
    ),
    Problem(
        "Linear-quadratic against multi-target survival",
        factors={"D": (0, 10)},
        truth="N0*exp(-alpha*D - beta*D**2)",
        values={"N0": 200, "alpha": 0.25, "beta": 0.03},
        rival="N0*(1 - (1 - exp(-D/D0))**n)",
        linear={"N0": POSITIVE},
        nonlinear={"D0": (0.1, 10), "n": (1, 20)},
        noise=POISSON,
    ),
    Problem(
        "Brain-Cousens hormesis against log-logistic",
        factors={"dose": (0, 100)},
        truth="c + (d - c + f*dose)/(1 + (dose/e)**b)",
        values={"c": 0.1, "d": 1, "f": 0.12, "e": 6, "b": 2.2},
        rival="c + (d - c)/(1 + exp(b*(log(dose) - log(e))))",
        linear={"c": FREE, "d": FREE},
        nonlinear={"b": (0.2, 10), "e": (0, 100)},
    ),
    Problem(
        "Beta-Poisson against log-probit infection",
        factors={"dose": (1, 1e6)},
        truth="1 - (1 + dose/beta)**(-alpha)",
        values={"alpha": 0.3, "beta": 50},
        rival="normal_cdf((log10(dose) - mu)/sigma)",
        linear={},
        nonlinear={"mu": (0, 6), "sigma": (0.1, 5)},
        noise=BINOMIAL,
    ),
    # Adsorption. Loadings are in mg/g, concentrations in mg/L and times in minutes.
    Problem(
        "Langmuir against Freundlich",
        factors={"Ce": (0, 250)},
        truth="qm*KL*Ce/(1 + KL*Ce)",
        values={"qm": 85, "KL": 0.04},
        rival="KF*Ce**(1/n)",
        linear={"KF": POSITIVE},
        nonlinear={"n": (1, 10)},
    ),
    Problem(
        "Dubinin-Radushkevich against Redlich-Peterson",
        factors={"Ce": (0, 100)},
        truth="qm*exp(-beta*(8.314*298*log(1 + 1/Ce))**2)",
        values={"qm": 60, "beta": 2e-6},
        rival="KR*Ce/(1 + aR*Ce**g)",
        linear={"KR": POSITIVE},
        nonlinear={"aR": (0, 10), "g": (0, 1)},
    ),
    Problem(
        "GAB against BET",
        factors={"aw": (0, 0.8)},
        truth="Xm*C*K*aw/((1 - K*aw)*(1 - K*aw + C*K*aw))",
        values={"Xm": 0.08, "C": 12, "K": 0.8},
        rival="Xm*C*aw/((1 - aw)*(1 + (C - 1)*aw))",
        linear={"Xm": (0, 1)},
        nonlinear={"C": (0, 500)},
    ),
    Problem(
        "Elovich against pseudo-second order",
        factors={"t": (0, 240)},
        truth="log1p(alpha*beta*t)/beta",
        values={"alpha": 12, "beta": 0.15},
        rival="k2*qe**2*t/(1 + k2*qe*t)",
        linear={},
        nonlinear={"k2": (0, 1), "qe": (0, 200)},
    ),
    # Chemical kinetics and catalysis. Pressures are in bar, times in minutes and temperatures in K.
    Problem(
        "Langmuir-Hinshelwood against power law",
        factors={"pA": (0, 5), "pB": (0, 5)},
        truth="k*KA*KB*pA*pB/(1 + KA*pA + KB*pB)**2",
        values={"k": 12, "KA": 0.8, "KB": 0.3},
        rival="k*pA**m*pB**n",
        linear={"k": POSITIVE},
        nonlinear={"m": (0.1, 2), "n": (0.1, 2)},
    ),
    Problem(
        "Mars-van Krevelen against Eley-Rideal",
        factors={"pR": (0.005, 0.1), "pO2": (0.02, 0.5)},
        truth="kr*ko*pR*pO2/(ko*pO2 + 2*kr*pR)",
        values={"kr": 40, "ko": 15},
        rival="k*K*pR*pO2/(1 + K*pR)",
        linear={"k": POSITIVE},
        nonlinear={"K": (0, 1000)},
        noise=NORMAL,
        cv=0.05,
    ),
    Problem(
        "Finke-Watzky against Avrami",
        factors={"t": (0, 120)},
        truth="1 - (k1 + k2)/(k2 + k1*exp((k1 + k2)*t))",
        values={"k1": 0.002, "k2": 0.09},
        rival="1 - exp(-(k*t)**n)",
        linear={},
        nonlinear={"k": (0, 1), "n": (0.5, 4)},
    ),
    Problem(
        "Vogel-Fulcher-Tammann against Arrhenius",
        factors={"T": (273, 373)},
        truth="eta0*exp(B/(T - T0))",
        values={"eta0": 0.03, "B": 520, "T0": 150},
        rival="A*exp(Ea/(8.314*T))",
        linear={"A": POSITIVE},
        nonlinear={"Ea": (0, 1e5)},
        noise=LOGNORMAL,
        cv=0.03,
    ),
    # Growth. Times are in days or years, and temperatures in °C.
    Problem(
        "Gompertz against logistic tumour growth",
        factors={"t": (0, 40)},
        truth="V0*exp(a/b*(1 - exp(-b*t)))",
        values={"V0": 50, "a": 0.35, "b": 0.09},
        rival="K*V0/(V0 + (K - V0)*exp(-r*t))",
        linear={},
        nonlinear={"K": (500, 10000), "V0": (1, 500), "r": (0, 2)},
        noise=GAMMA,
        cv=0.2,
    ),
    Problem(
        "Von Bertalanffy against Richards",
        factors={"age": (0, 15)},
        truth="Linf*(1 - exp(-k*(age - t0)))",
        values={"Linf": 90, "k": 0.25, "t0": -0.5},
        rival="A/(1 + nu*exp(-k*(age - ti)))**(1/nu)",
        linear={"A": POSITIVE},
        nonlinear={"k": (0, 2), "ti": (-5, 15), "nu": (0, 5)},
    ),
    Problem(
        "Cardinal temperatures against Ratkowsky",
        factors={"T": (8, 44)},
        truth="mu*(T - 46)*(T - Tmin)**2/((37 - Tmin)*((37 - Tmin)*(T - 37) + 9*(37 + Tmin - 2*T)))",
        values={"mu": 1.8, "Tmin": 5},
        rival="(b*(T - Tmin)*(1 - exp(c*(T - Tmax))))**2",
        linear={},
        nonlinear={"b": (0, 0.2), "c": (0, 2), "Tmin": (-5, 8), "Tmax": (44, 55)},
    ),
    # Rheology. Shear rates are in 1/s, viscosities in Pa s and stresses in Pa.
    Problem(
        "Carreau against Cross",
        factors={"rate": (0, 1000)},
        truth="etainf + (eta0 - etainf)*(1 + (lam*rate)**2)**((n - 1)/2)",
        values={"eta0": 0.056, "etainf": 0.0035, "lam": 3.3, "n": 0.36},
        rival="etainf + (eta0 - etainf)/(1 + (lam*rate)**m)",
        linear={"eta0": (0, 1), "etainf": (0, 0.01)},
        nonlinear={"lam": (0, 100), "m": (0.2, 2)},
        noise=LOGNORMAL,
        cv=0.05,
    ),
    Problem(
        "Casson against Herschel-Bulkley",
        factors={"rate": (0, 300)},
        truth="(sqrt(tau0) + sqrt(eta*rate))**2",
        values={"tau0": 12, "eta": 1.5},
        rival="tau0 + K*rate**n",
        linear={"tau0": POSITIVE, "K": POSITIVE},
        nonlinear={"n": (0.1, 1.5)},
    ),
]
