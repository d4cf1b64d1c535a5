"""A planner's loop: plan fast, improve that plan, then price a rush order on each product."""

import lotsched

day = lotsched.example("parallel")

first = lotsched.solve(day, gap=0.05)
improved = lotsched.solve(day, initial=first.plan, time_limit=10)
print(f"first plan: {first.objective}, improved: {improved.objective} ({improved.status})")

demands = zip(day.products.name, day.products.demand, strict=True)
scenarios = [day.replace(products={name: {"demand": demand + 40}}) for name, demand in demands]

for name, result in zip(day.products.name, lotsched.solve_many(scenarios), strict=True):
    if result.plan is None:
        print(f"a rush order of 40 {name} cannot be taken: {result.message}")
    else:
        print(f"a rush order of 40 {name} adds {result.objective - improved.objective:g} minutes")
