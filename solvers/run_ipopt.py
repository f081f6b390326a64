"""Solve an exported .nl model locally with CasADi's Ipopt, and write an AMPL solution file."""

import sys

import casadi
from arguments import arguments

given = arguments(__doc__, "ipopt.opt", [".nl"])
model = casadi.NlpBuilder()
try:
    model.import_nl(str(given.model))
except RuntimeError:
    given.refuse("CasADi cannot read the model; for SOS constraints, use run_scip.py")
if any(model.discrete):
    given.refuse("Ipopt takes no integer variables; use run_scip.py")

problem = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
options = {"ipopt.option_file_name": str(given.options), "print_time": False}
try:
    solver = casadi.nlpsol("ipopt", "ipopt", problem, options)
    found = solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
except RuntimeError:
    given.refuse(f"Ipopt does not accept {given.options}")

is_solved = solver.stats()["success"]
duals, values = (-found["lam_g"]).elements(), found["x"].elements()
lines = [f"Ipopt: {solver.stats()['return_status']}", "", "Options", 3, 1, 1, 0]
lines += [len(duals), len(duals), len(values), len(values), *duals, *values]
lines.append(f"objno 0 {0 if is_solved else 500}")
given.output.write_text("".join(f"{line}\n" for line in lines))
sys.exit(not is_solved)
