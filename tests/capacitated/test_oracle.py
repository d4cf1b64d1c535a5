"""The oracles and the generators on which the tests of methods rest."""

import csv
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from tests.capacitated.oracle import optimum, slot_optimum
from tests.capacitated.plants import TRAITS, equivalents, planted, small_documents

CASES = Path(__file__).parents[1] / "cases"
with (CASES / "values.csv").open(newline="") as table:
    OPTIMA = [row[:2] for row in csv.reader(table) if row[0].startswith("capacitated")]


def same(value):
    return value and pytest.approx(value, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(("name", "value"), OPTIMA)
def test_the_oracles_find_the_known_optima(name, value):
    document = json.loads((CASES / f"{name}.json").read_text())
    assert [optimum(document), slot_optimum(document)] == [same(float(value))] * 2


@settings(max_examples=12)
@given(small_documents(), st.integers(0, 99))
def test_the_oracles_agree_on_equivalent_documents(document, seed):
    best, others = optimum(document), equivalents(document, seed)
    assert slot_optimum(document) == same(best)
    assert optimum(others[seed % len(others)]) == same(best)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(1, 20), st.integers(1, 4), st.integers(1, 10)),
    st.sets(st.sampled_from(TRAITS)),
)
def test_a_planted_plan_keeps_every_rule(seed, size, traits):
    document, rows = planted(seed, *size, traits)
    assert lotsched.check(lotsched.from_dict(document), rows).violations == []
