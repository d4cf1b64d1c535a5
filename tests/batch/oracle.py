"""The optimum of a small document with whole times, by trying every job at every time."""

import math
from functools import cache


def optimum(document, order=None):
    """The least cost, or None. `order` fixes the sequence, as a list of job names."""
    if document["kind"] == "dlsp":
        document = as_jobs(document)
    families = document["families"]
    queues = [
        sorted(
            (job for job in document["jobs"] if job["family"] == family["name"]),
            key=lambda job: job["deadline"],
        )
        for family in families
    ]

    def setup(before, family, gap):
        costs = []
        resets = document["idle"] == "resets_setup"
        if (before is None or resets) and gap >= families[family]["initial_setup_time"]:
            costs.append(families[family]["initial_setup_cost"])
        if before is not None:
            time = 0 if before == family else document["setup_time"][before][family]
            if gap == time or (gap > time and not resets):
                costs.append(0 if before == family else document["setup_cost"][before][family])
        return min(costs, default=math.inf)

    @cache
    def rest(made, before, free):
        best = 0 if sum(made) == len(document["jobs"]) else math.inf
        for family, queue in enumerate(queues):
            if made[family] == len(queue):
                continue
            job = queue[made[family]]
            if order is not None and order[sum(made)] != job["name"]:
                continue
            after = (*made[:family], made[family] + 1, *made[family + 1 :])
            for end in range(free + job["duration"], job["deadline"] + 1):
                cost = setup(before, family, end - job["duration"] - free)
                if cost < math.inf:
                    rate = families[family]["holding_cost"] * job["duration"]
                    best = min(
                        best, cost + rate * (job["deadline"] - end) + rest(after, family, end)
                    )
        return best

    best = rest((0,) * len(families), None, 0)
    return None if best == math.inf else best


def as_jobs(document):
    jobs = [
        {"name": "", "family": item["name"], "duration": 1, "deadline": period}
        for item in document["items"]
        for period, units in enumerate(item["demand"], 1)
        for _ in range(units)
    ]
    return document | {"families": document["items"], "jobs": jobs}
