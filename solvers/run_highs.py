"""Solve an exported LP, MILP or convex QP with HiGHS, and write its solution file."""

import sys

import highspy
import numpy as np
from arguments import arguments
from scipy.sparse import csc_array

given = arguments(__doc__, "highs.opt", [".lp", ".mps"])
solver = highspy.Highs()
if solver.readOptions(str(given.options)) == highspy.HighsStatus.kError:
    given.refuse(f"HiGHS does not accept {given.options}")
if solver.readModel(str(given.model)) == highspy.HighsStatus.kError:
    given.refuse("HiGHS cannot read the model; for quadratic or SOS constraints, use run_scip.py")

# HiGHS may call a stationary point of a nonconvex QP optimal.
model = solver.getModel()
if size := (hessian := model.hessian_).dim_:
    lower_half = csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(size, size))
    curvatures = np.linalg.eigvalsh(lower_half.toarray()) * int(model.lp_.sense_)
    if curvatures.min() < -1e-9 * np.abs(curvatures).max():
        given.refuse("the objective is not convex; use run_scip.py")

if solver.run() == highspy.HighsStatus.kError:
    given.refuse("HiGHS cannot solve the model; use run_scip.py")
solver.writeSolution(str(given.output), 0)
sys.exit(solver.getModelStatus() != highspy.HighsModelStatus.kOptimal)
