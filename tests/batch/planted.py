"""Mid-sized problems built around a known plan, and other ways to write them."""

import random

from tests.batch.strategies import in_other_units

UNIX_TIME = 1_700_000_000
TRAITS = ("resets", "groups", "forbidden", "dear", "no slack", "equal holding", "cheap setups")


def planted_batch(seed, traits, unit_jobs=False):
    """A document with whole numbers, and a plan for it as rows."""
    rng = random.Random(seed)
    count = rng.choice([2, 3, 5, 8, 12])
    families, setup_time, setup_cost = _changeovers(rng, count, traits, 2 if unit_jobs else 20)
    durations = [1] if unit_jobs else rng.choice([range(1, 9), range(15, 120), [1, 30, 200]])
    mean = sum(durations) // len(durations)
    slack = 0 if "no slack" in traits else rng.choice([2, 10]) * mean
    jobs, plan, used, due = [], [], set(), [0] * count
    time, before = 0, None
    for number in range(rng.randint(20, 90)):
        family = before if number and rng.random() < 0.4 else rng.randrange(count)
        pause = rng.randint(1, 3 * mean) if slack and rng.random() < 0.2 else 0
        if before is None or (pause and "resets" in traits):
            time += pause + families[family]["initial_setup_time"]
        else:
            time += pause + setup_time[before][family] * (before != family)
            used.add((before, family))
        start, time, before = time, time + rng.choice(durations), family
        # Without ties in a family, the order of listing does not matter.
        due[family] = max(due[family] + 1, time + rng.randint(0, slack))
        job = {"name": f"J{number}", "family": f"F{family}", "duration": time - start}
        jobs.append(job | {"deadline": due[family]})
        plan.append({"job": job["name"], "start": start, "end": time})
    for trait, matrix in (("forbidden", setup_time), ("dear", setup_cost)):
        big = rng.choice([9999, 10**6, 10**9, 10**12])
        for source, target in ((i, j) for i in range(count) for j in range(count)):
            if trait in traits and (source, target) not in used and rng.random() < 0.7:
                matrix[source][target] = big
    document = {
        "kind": "batch",
        "idle": "resets_setup" if "resets" in traits else "keeps_setup",
        "families": families,
        "jobs": jobs,
        "setup_time": setup_time,
        "setup_cost": setup_cost,
    }
    return document, plan


def _changeovers(rng, count, traits, longest):
    """With groups, such as colours, a changeover depends only on the two groups."""
    group = [rng.randrange(3) if "groups" in traits else family for family in range(count)]
    dearest = longest * (1 if "cheap setups" in traits else 200)

    def matrix(most):
        by_group = {(g, h): rng.randint(0, most) * (g != h) for g in group for h in group}
        return [[by_group[g, h] for h in group] for g in group]

    families = [
        {
            "name": f"F{family}",
            "holding_cost": 2 if "equal holding" in traits else rng.randint(0, 9),
            "initial_setup_time": rng.randint(0, longest),
            "initial_setup_cost": rng.randint(0, dearest),
        }
        for family in range(count)
    ]
    return families, matrix(longest), matrix(dearest)


def as_dlsp(document):
    """The dlsp problem that a document with unit jobs means."""
    periods = max(job["deadline"] for job in document["jobs"])
    demand = {family["name"]: [0] * periods for family in document["families"]}
    for job in document["jobs"]:
        demand[job["family"]][job["deadline"] - 1] += 1
    items = [family | {"demand": demand[family["name"]]} for family in document["families"]]
    kept = {key: document[key] for key in ("idle", "setup_time", "setup_cost")}
    return {"kind": "dlsp", "items": items, **kept}


def permuted(document, rng):
    order = rng.sample(range(len(document["families"])), len(document["families"]))
    return document | {
        "families": [document["families"][i] for i in order],
        "jobs": rng.sample(document["jobs"], len(document["jobs"])),
        **{
            key: [[document[key][i][j] for j in order] for i in order]
            for key in ("setup_time", "setup_cost")
        },
    }


def with_a_useless_family(document):
    """It has no jobs, so its free changeovers are no bridge between the others."""
    free = {"name": "Spare", "holding_cost": 1, "initial_setup_time": 0, "initial_setup_cost": 0}
    families = [free, *document["families"]]
    return document | {
        "families": families,
        **{
            key: [[0] * len(families), *([0, *row] for row in document[key])]
            for key in ("setup_time", "setup_cost")
        },
    }


def rescaled(document, times=1, per=1, shift=0):
    """With times multiplied by `times / per` and deadlines `shift` later. Costs stay the same."""
    scaled = in_other_units(document, lambda time: time * times / per, lambda cost: cost)
    return scaled | {
        "jobs": [job | {"deadline": job["deadline"] + shift} for job in scaled["jobs"]]
    }
