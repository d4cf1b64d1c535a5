"""Runs CP-SAT for the peers that are constraint models."""

from ortools.sat.python import cp_model

from bench.harness import Answer

# With fewer workers CP-SAT leaves out searches that it needs here, even when cores are few.
FULL_PORTFOLIO = 8


def run_cpsat(model, time_limit, threads, to_user=float) -> Answer:
    """`to_user` turns the model's objective and bound into the problem's."""
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = max(threads, FULL_PORTFOLIO)
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise ValueError(model.validate())
    if status == cp_model.INFEASIBLE:
        return Answer("infeasible")
    if status == cp_model.UNKNOWN:
        return Answer("unknown")
    verdict = "optimal" if status == cp_model.OPTIMAL else "feasible"
    return Answer(verdict, to_user(solver.objective_value), to_user(solver.best_objective_bound))
