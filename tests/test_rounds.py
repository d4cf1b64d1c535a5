from itertools import islice

import pytest

from lotsched._core.common.control import Control
from lotsched.running.options import read_options
from lotsched.running.rounds import Round, in_turn, round_lengths, work_in_rounds
from lotsched.running.run import Run


def use_up(control):
    control.poll(control.left)
    return control.spent


def use_ten(control):
    control.poll(10)
    return control.spent


class Pair:
    """Two tasks that get half of each round, for so many rounds."""

    def __init__(self, rounds):
        self.rounds, self.seen = rounds, []

    def next_round(self, steps):
        return Round([use_up, use_ten], steps / 2) if len(self.seen) < self.rounds else None

    def exchange(self, findings, steps):
        self.seen.append((steps, *findings))


def rounds_of(team, **options):
    run = Run(read_options(None, **options))
    work_in_rounds(run, team, round_lengths(200, 400))
    run.close()
    return team.seen


def test_rounds_grow_to_the_longest():
    assert list(islice(round_lengths(4, 10), 5)) == [4, 6, 9, 10, 10]
    assert list(islice(round_lengths(1, 5, lambda steps: 2 * steps), 4)) == [1, 2, 4, 5]


@pytest.mark.parametrize("threads", [1, 2])
def test_findings_come_in_order_until_the_team_has_no_work(threads):
    assert rounds_of(Pair(3), threads=threads) == [(100, 100, 10), (150, 150, 10), (200, 200, 10)]


def test_rounds_end_at_the_work_limit():
    assert rounds_of(Pair(100), work_limit=130) == [(100, 65, 10), (150, 28, 10), (200, 9, 10)]


def test_a_task_in_turn_inherits_what_the_one_before_left():
    assert in_turn([use_ten, use_up, use_up], Control(budget=90)) == [10, 40, 40]
