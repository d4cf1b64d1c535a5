"""HiGHS alone on the corrected integer program of the `streaming` kind."""

from bench.peers.highs import run_highs
from lotsched.streaming.instance import Instance
from lotsched.streaming.milp import build


def solve(problem, time_limit, threads):
    instance = Instance(problem)
    model, _, tick = build(instance)

    def to_user(value):
        return round(instance.to_user(value * tick), 3)

    # Makespans are whole, so a gap under one unit of time is a proof.
    gap = 0.99 / tick if instance.whole else 0.0
    return run_highs(model.arrays(), time_limit, threads, to_user, mip_abs_gap=gap)
