import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import lotsched
from lotsched.kinds import PACKAGES

TESTS = Path(__file__).parents[1]
FILES = sorted((TESTS / "cases").glob("*.json"))
FILES += [TESTS / "io" / "format_1" / f"{kind}.json" for kind in PACKAGES]


def faults(document, kind):
    validator = Draft202012Validator(lotsched.json_schema(kind))
    return [error.message for error in validator.iter_errors(document)]


@pytest.mark.parametrize("kind", PACKAGES)
def test_each_schema_is_valid_explains_its_fields_and_fits_only_its_own_example(kind):
    schema = json.loads(json.dumps(lotsched.json_schema(kind), allow_nan=False))
    Draft202012Validator.check_schema(schema)
    for field in schema["properties"].values():
        columns = field.get("items", {}).get("properties")
        assert all(each["description"] for each in (columns.values() if columns else [field]))
    for other in PACKAGES:
        document = lotsched.example(other).to_dict(labels=True)
        assert bool(faults(document, kind)) == (other != kind)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_cases_fit_as_they_are_written_and_as_they_are_saved(path):
    problem = lotsched.read(path)
    assert faults(json.loads(path.read_bytes()), problem.kind) == []
    assert faults(problem.to_dict(), problem.kind) == []


def changed(document):
    """Yields the document with each field of it, or of a first entry, spoilt or left out."""
    for key, value in document.items():
        yield {other: cell for other, cell in document.items() if other != key}
        yield from (document | {key: odd} for odd in (None, -1, [[["deep"]]]))
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (document | {key: [entry, *value[1:]]} for entry in changed(value[0]))
    yield document | {"surplus_key": 1}


@pytest.mark.parametrize("kind", PACKAGES)
@pytest.mark.filterwarnings("ignore::lotsched.InputWarning")
def test_what_the_schema_accepts_has_the_shape_that_the_reader_wants(kind):
    """The reader takes more forms, and has rules that span fields, so neither implies the other."""
    case = min((path for path in FILES if lotsched.read(path).kind == kind), key=size)
    validator, accepted = Draft202012Validator(lotsched.json_schema(kind)), 0
    for document in filter(validator.is_valid, changed(lotsched.read(case).to_dict())):
        accepted += 1
        try:
            lotsched.from_dict(document)
        except lotsched.InputError as error:
            assert not any(text in str(error) for text in ("is required", "must be a", "negative"))
    assert accepted > 5


def size(path):
    return path.stat().st_size


def test_limits_defaults_and_explanations_come_from_the_fields():
    columns = lotsched.json_schema("orders")["properties"]["orders"]["items"]
    assert columns["required"] == ["name", "product", "quantity"]
    lots, due = columns["properties"]["max_lots"], columns["properties"]["due"]
    assert (lots["type"], lots["exclusiveMinimum"]) == (["integer", "null"], 0)
    assert due["minimum"] < 0 and due["default"] is None
    assert "later costs money" in due["description"]


def test_an_unknown_kind_is_refused():
    with pytest.raises(lotsched.InputError, match="did you mean 'orders'"):
        lotsched.json_schema("order")


def test_a_table_says_whether_its_order_counts():
    tables = [lotsched.json_schema(kind)["properties"] for kind in ("streaming", "cyclic")]
    assert ["order" in each["machines"]["description"] for each in tables] == [True, False]
