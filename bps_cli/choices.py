"""The names that files and flags may choose between. Imports nothing, so that `--help` stays quick."""

GRIDS = ("cgl", "lgl", "cgr", "lgr", "cg", "lg", "uniform")
METHODS = ("birkhoff", "birkhoff-a", "birkhoff-b", "left-a", "left-b", "lagrange")
METHOD_ALIASES = {"right-a": "birkhoff-a", "right-b": "birkhoff-b"}
SOLVERS = ("auto", "trust-constr", "newton")
