"""Solve an exported model globally with SCIP, and write its solution file."""

import sys

import pyscipopt
from arguments import arguments

given = arguments(__doc__, "scip.set", [".lp", ".mps", ".nl"])
solver = pyscipopt.Model()
try:
    solver.readParams(str(given.options))
    solver.readProblem(str(given.model))
except Exception as error:  # PySCIPOpt raises plain exceptions for SCIP's codes.
    given.refuse(str(error))
solver.optimize()
if solver.getNSols():
    solver.writeBestSol(str(given.output), write_zeros=True)
else:
    given.output.write_text(f"solution status: {solver.getStatus()}\nno solution available\n")
sys.exit(solver.getStatus() not in ("optimal", "gaplimit"))
