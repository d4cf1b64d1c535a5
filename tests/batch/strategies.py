"""Small random documents with whole times: ties, zeros, broken triangles, no plan at all."""

import random

from hypothesis import strategies as st


def _setups(rng, count):
    """Families, matrices and the idle rule. Some meet the conditions of regenerative branching."""
    longest, dearest = rng.choice([0, 0, 1, 2, 4]), rng.choice([0, 3, 20, 20, 60])
    shape = rng.choice(["any", "any", "triangle", "by target"])

    def draw(most):
        return rng.randint((most + 1) // 2 if shape == "triangle" else 0, most)

    holding = rng.choice([[0], [1], [2], [0, 1, 5], [1, 2, 3], [1, 2, 3]])
    families = [
        {
            "name": name,
            "holding_cost": rng.choice(holding),
            "initial_setup_time": draw(longest),
            "initial_setup_cost": draw(dearest),
        }
        for name in "ABCDEFGH"[:count]
    ]

    def matrix(most, initial):
        return [
            [family[initial] if shape == "by target" else draw(most) for family in families]
            for _ in families
        ]

    return families, {
        "setup_time": matrix(longest, "initial_setup_time"),
        "setup_cost": matrix(dearest, "initial_setup_cost"),
        "idle": rng.choice(["keeps_setup", "resets_setup"]),
    }


def batch_document(seed, most_jobs=8):
    rng = random.Random(seed)
    families, setups = _setups(rng, rng.randint(1, 4))
    durations = rng.choice([[1], [1, 2, 3], [0, 1, 2], [2, 3, 5], [3, 4, 7]])
    pause, lead = rng.choice([0, 1, 3, 5]), rng.choice([0, 3, 8])
    jobs, time = [], rng.randint(0, 4)
    for number in range(rng.randint(1, most_jobs)):
        duration = rng.choice(durations)
        time += duration + rng.randint(0, pause)
        jobs.append(
            {
                "name": f"J{number}",
                "family": rng.choice(families)["name"],
                "duration": duration,
                "deadline": time + rng.randint(0, lead),
            }
        )
    rng.shuffle(jobs)
    return {"kind": "batch", "families": families, "jobs": jobs, **setups}


def dlsp_document(seed):
    rng = random.Random(seed)
    items, setups = _setups(rng, rng.randint(1, 4))
    periods = rng.randint(1, 14)
    for item in items:
        item["demand"] = [0] * periods
    load, lead = rng.choice([0.3, 0.6, 1]), rng.choice([0, 3, 6])
    for period in range(periods):
        if rng.random() < load:
            rng.choice(items)["demand"][min(periods - 1, period + rng.randint(0, lead))] += 1
    return {"kind": "dlsp", "items": items, **setups}


def in_other_units(document, time, cost, shift=0):
    """The same batch problem, with functions applied to its times and costs.

    Both must be linear; holding costs are set so that the optimum goes through `cost`.
    """
    return document | {
        "families": [
            {
                "name": family["name"],
                "holding_cost": cost(family["holding_cost"]) / time(1) ** 2,
                "initial_setup_time": time(family["initial_setup_time"]),
                "initial_setup_cost": cost(family["initial_setup_cost"]),
            }
            for family in document["families"]
        ],
        "jobs": [
            job | {"duration": time(job["duration"]), "deadline": time(job["deadline"] + shift)}
            for job in document["jobs"]
        ],
        "setup_time": [list(map(time, row)) for row in document["setup_time"]],
        "setup_cost": [list(map(cost, row)) for row in document["setup_cost"]],
    }


seeds = st.integers(0, 2**32)
batch_documents = seeds.map(batch_document)
dlsp_documents = seeds.map(dlsp_document)
documents = batch_documents | dlsp_documents
