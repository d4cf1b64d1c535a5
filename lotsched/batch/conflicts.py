"""Why a problem has no plan, in the user's names."""

from __future__ import annotations

import math

import numpy as np

from lotsched.batch.instance import Instance
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.errors import shown

NO_SEQUENCE = "no order of the work meets every deadline once the setup times are counted"


def excess_demand(problem: BatchProblem | DlspProblem) -> str | None:
    """Names demand that outnumbers its periods. Ask first, as its jobs might not fit in memory."""
    if not isinstance(problem, DlspProblem):
        return None
    owed = problem.items.demand.sum(axis=0).cumsum()
    late = owed > np.arange(1, len(owed) + 1)
    if not late.any():
        return None
    period = int(late.argmax())
    item = problem.items.name[problem.items.demand[:, period].argmax()]
    return (
        f"the demand for {shown(item)} cannot be ready by period {period + 1}: "
        f"the work due by then takes {owed[period]:.15g}"
    )


def late_job(instance: Instance) -> str | None:
    """Names a job by whose deadline the work due, with one setup for each family, does not fit."""
    entering = instance.setup_time.astype(np.float64)
    np.fill_diagonal(entering, math.inf)
    work = instance.duration.astype(np.float64)
    work[np.cumsum(instance.counts) - instance.counts] += entering.min(axis=0)
    late = np.cumsum(work[instance.by_deadline]) > instance.deadline[instance.by_deadline]
    if not late.any():
        return None
    problem, job = instance.problem, instance.by_deadline[late.argmax()]
    due = instance.deadline <= instance.deadline[job]
    deadline = instance.user_time(int(instance.deadline[job]))
    if isinstance(problem, DlspProblem):
        what = f"the demand for {shown(problem.items.name[instance.own_family[job]])}"
        when, processing = f"period {deadline}", float(due.sum())
    else:
        what = f"job {shown(problem.jobs.name[instance.jobs[job]])}"
        when, processing = str(deadline), math.fsum(problem.jobs.duration[instance.jobs[due]])
    setups = "" if processing > deadline else ", which leaves too little for the setups"
    return f"{what} cannot be ready by {when}: the work due by then takes {processing:.15g}{setups}"
