"""What steers the local search. No value here affects whether a plan is feasible.

A heat is a temperature in typical costs, and a move is one ruin with the lighter moves that go with
it. `scale.Scale` has the typical figures.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    """The kernel's settings."""

    # The prices of processing and of setup time, in typical costs for a typical duration. They
    # fall with this power of the heat, and to nothing in this last share of a cycle.
    work_price: float = 2.8
    setup_price: float = 2.1
    price_power: float = 0.75
    price_fade: float = 0.4
    # They grow to the full by this share with each late piece behind a typical place: that of work
    # from nothing, and that of setups from this share.
    crowding: float = 0.35
    least_setup_share: float = 0.4
    # Both prices while a first plan is built.
    first_price: float = 0.4
    # The price of an extra piece, in temperatures.
    split_price: float = 1
    # Due dates are put off by so many typical durations at a heat of 1, up to this progress.
    grace: float = 0.5
    grace_end: float = 0.85
    # The least penalty for missing a deadline by a typical duration, in typical costs.
    penalty: float = 10
    # Until there is a plan, a heat of 1 is this share of that penalty.
    rescue_heat: float = 0.35
    # While it is hot, the makespan's target is lowered by up to so many typical durations.
    makespan_pull: float = 1
    # A cycle ends at this heat, or at this share of the cost of an order if that is less.
    last_heat: float = 0.012
    last_share: float = 0.2
    # The delay, in typical durations, at which the bound on a place is closest.
    typical_delay: float = 0.55

    # A ruin removes about so many pieces, in strings of up to so many.
    mean_removed: float = 10
    longest_string: float = 6
    # The chances that the strings lie at an order's relatives rather than at its time, that one
    # lies anywhere, that pieces joined by short setups stay together, and that a ruin begins by
    # forcing in the longest of so many pieces.
    by_relatives: float = 0.7
    anywhere: float = 0.1
    keep_runs: float = 0.3
    force: float = 0.22
    awkward: float = 15
    # The chance that a place is overlooked.
    blink: float = 0.01
    # Relatives are near in changeover time, plus this share of the time between their dates.
    date_distance: float = 0.05
    # The chances that a removed piece takes in a sibling, and that a ruin cuts one in two.
    merge: float = 0.3
    split: float = 0.05

    # The lighter moves for each ruin: exchanges of blocks, changes of sizes, and swaps of segments
    # on one machine, which fall with the square of the number of machines.
    exchanges: float = 10
    resizes: float = 1
    swaps: float = 20
    # A swap adds up to this share of a typical setup, and tries so many predecessors.
    swap_setup: float = 0.45
    swap_choices: float = 10

    # A population has so many children for each member squared, and then starts afresh, larger.
    population: float = 6
    patience: float = 2.5
    growth: float = 1.5
    # At first two plans are alike if less than this share of their orders follow different ones.
    min_distance: float = 0.25
    # The moves for each order, and the first heat, of a founder and of a child.
    founder_moves: float = 25
    founder_heat: float = 1.3
    child_moves: float = 12
    child_heat: float = 0.15
    # A child's heat varies by up to this logarithm, and its grace from none to so much.
    heat_spread: float = 0.7
    child_grace: float = 2


USUAL = Tuning()
# Without setups, many plans cost almost the same, and the best differ by small exchanges.
WITHOUT_SETUPS = Tuning(
    last_heat=0.002,
    mean_removed=7,
    force=0.4,
    exchanges=100,
    swaps=0,
    founder_moves=20,
    child_moves=15,
    child_heat=0.04,
    child_grace=0,
    min_distance=0.1,
)
# On one machine whose orders are nearly all of different products, long chains of short setups
# decide the cost. A ruin breaks those, while swaps of segments and crossover keep them.
CHAINS = Tuning(
    setup_price=0.01,
    last_heat=0.03,
    last_share=1,
    mean_removed=4,
    swaps=200,
    population=16,
    patience=2,
    min_distance=0.2,
    founder_moves=1,
    child_moves=0.7,
    child_grace=0,
)
ORDERS_PER_PRODUCT_IN_CHAINS = 2
# An order of many lots gets room for at most so many pieces of its own.
PIECES_OF_MANY_LOTS = 64

# In steps for each order: the first cycle, and the shortest that starts at a heat of 1. A longer
# one starts hotter, up to a limit, if an order pays more than a typical cost for being late.
FIRST_CYCLE, FULL_HEAT_CYCLE, HOTTEST = 1.5e4, 4e5, 6
CYCLE_GROWTH, GROWTH_WITHOUT_PLAN = 3, 1.3
# The shares of the budget by which the opening cycles end, and the last one.
OPENING_SHARE, LAST_CYCLE_ENDS = 0.08, 0.995
# Breeding pays for so many orders at most, with at least so many steps for each order squared.
MAX_ORDERS_TO_BREED, STEPS_TO_BREED = 250, 6e4
