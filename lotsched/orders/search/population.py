"""Good plans that differ from each other, and new plans made from two of them."""

from __future__ import annotations

import random
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Indices, Instance, Lots
from lotsched.orders.search.tuning import MIN_DISTANCE, POPULATION, POPULATION_PATIENCE


class Member(NamedTuple):
    cost: float
    lots: Lots
    ends: Floats
    follows: Indices  # by order: the order before it, or its machine counted from -1


class Population:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._members: list[Member] = []
        self._failures = 0

    def add(self, lots: Lots, cost: float) -> None:
        follows = np.empty(len(self._instance.orders), np.int64)
        is_first = np.diff(lots.machine, prepend=-1) != 0
        follows[lots.order] = np.where(is_first, -1 - lots.machine, np.roll(lots.order, 1))
        members = self._members
        self._failures = self._failures + 1 if members and cost >= members[0].cost else 0
        if len(members) >= POPULATION and cost >= members[-1].cost:
            return
        limit = MIN_DISTANCE * len(follows)
        is_like = [np.count_nonzero(member.follows != follows) <= limit for member in members]
        if any(like and member.cost <= cost for like, member in zip(is_like, members, strict=True)):
            return
        members = [member for like, member in zip(is_like, members, strict=True) if not like]
        members.append(Member(cost, lots, self._instance.data.timetable(*lots)[1][2], follows))
        self._members = sorted(members, key=lambda member: member.cost)[:POPULATION]

    def child(self, draw: random.Random) -> Lots | None:
        """One plan's lots in a window of time, and the other orders as a second plan has them.

        On one machine this is linear order crossover. None while founders are needed.
        """
        if self._failures > POPULATION_PATIENCE * POPULATION:
            self._members, self._failures = [], 0
        if len(self._members) < 0.75 * POPULATION:
            return None
        first, second = draw.sample(self._members, 2)
        count = len(first.ends)
        length = draw.randint(count // 5, 4 * count // 5)
        start = draw.randint(0, count - length)
        window = np.argsort(first.ends, kind="stable")[start : start + length]
        inherited = np.zeros(len(first.follows), bool)
        inherited[first.lots.order[window]] = True
        own, other = inherited[first.lots.order], ~inherited[second.lots.order]
        # The window's lots stay together, after as many others as came before them.
        rank = np.argsort(np.argsort(second.ends[other], kind="stable"))
        place = np.append(np.full(own.sum(), start - 0.5), rank)
        lots = Lots._make(map(np.append, first.lots.take(own), second.lots.take(other)))
        return lots.take(np.lexsort((place, lots.machine)))
