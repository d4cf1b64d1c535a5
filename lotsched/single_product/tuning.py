"""How the searches for the total time share their effort, in steps of about a nanosecond.

No value here affects whether a bound or proof holds. The dynamic program's random completions are
tuned at the top of ``_core/single_product/frontier.pxi``, which needs them when it is compiled.
"""

# Branch and bound's turns double from the first, which settles most problems, to a length that
# still lets each search soon learn of the other's plans.
FIRST_STEPS, MAX_STEPS = 20_000, 10_000_000
# The dynamic program gets this many steps for each of branch and bound.
PROGRAM_SHARE = 4
# The counting bound waits until the searches have cost about as much as it does.
COUNTING_STEPS, COUNTING_STEPS_PER_MACHINE = 2_000_000, 1000
# Halvings of the range of its multiplier, which use up the digits of a float.
BISECTION_STEPS = 56
