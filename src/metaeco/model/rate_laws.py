"""Stock rate laws, usable as functions in any expression: name -> (arguments, formula)."""

RATE_LAWS: dict[str, tuple[tuple[str, ...], str]] = {
    "logistic": (("N", "r", "K"), "r*N*(1 - N/K)"),
    "allee": (("N", "r", "K", "A"), "r*N*(N/A - 1)*(1 - N/K)"),
    "holling1": (("N", "a"), "a*N"),
    "holling2": (("N", "a", "H"), "a*N/(H + N)"),
    "holling3": (("N", "a", "H"), "a*N**2/(H**2 + N**2)"),
    "beddington": (("N", "P", "a", "H", "c"), "a*N/(H + N + c*P)"),
    "ivlev": (("N", "a", "c"), "a*(1 - exp(-c*N))"),
    "mass_action": (("S", "I", "beta"), "beta*S*I"),
    "standard_incidence": (("S", "I", "N", "beta"), "beta*S*I/N"),
    "log10": (("x",), "log(x)/log(10)"),
}
