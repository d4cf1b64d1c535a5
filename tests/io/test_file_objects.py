import gzip
import io
import tempfile

import pytest

import lotsched

PROBLEM = lotsched.SingleProductProblem(3, [{"name": "Größe 製", "unit_time": 2}])
RESULT = lotsched.solve(PROBLEM)


@pytest.mark.parametrize(
    ("make", "format"),
    [(io.BytesIO, format) for format in (None, "json", "csv", "xlsx")]
    + [(io.StringIO, "json"), (io.StringIO, "csv")]
    + [(lambda: tempfile.SpooledTemporaryFile(mode="w+", encoding="utf-8"), "csv")]  # noqa: SIM115
    + [(lambda: tempfile.TemporaryFile(buffering=0), "xlsx")],  # noqa: SIM115
)
def test_what_is_written_is_read_back_from_the_same_open_file(make, format):
    with make() as problem_file, make() as plan_file:
        lotsched.write(PROBLEM, problem_file, format=format)
        lotsched.write_plan(PROBLEM, RESULT, plan_file, format=format)
        problem_file.seek(0)
        plan_file.seek(0)
        assert lotsched.read(problem_file) == PROBLEM
        assert lotsched.read_plan(PROBLEM, plan_file) == RESULT.plan


def test_the_name_of_an_open_file_gives_its_format(tmp_path):
    lotsched.write_plan(PROBLEM, RESULT, tmp_path / "plan.csv")
    with gzip.open(tmp_path / "plan.csv.gz", "wb") as file:
        lotsched.write_plan(PROBLEM, RESULT, file)
    unpacked = gzip.decompress((tmp_path / "plan.csv.gz").read_bytes())
    assert unpacked == (tmp_path / "plan.csv").read_bytes()


def test_text_has_no_byte_order_mark():
    lotsched.write_plan(PROBLEM, RESULT, file := io.StringIO(), format="csv")
    assert file.getvalue().startswith("machine,")


def test_a_page_goes_to_a_file_object():
    lotsched.write_plan(PROBLEM, RESULT, file := io.StringIO(), format="html")
    assert file.getvalue().lower().startswith("<!doctype html")


def test_a_stated_format_overrides_the_suffix(tmp_path):
    lotsched.write(PROBLEM, tmp_path / "upload", format="json")
    assert (tmp_path / "upload").read_bytes().startswith(b"{")


def test_a_file_that_takes_a_little_at_a_time_gets_everything():
    class Narrow(io.RawIOBase):
        taken = b""

        def writable(self):
            return True

        def write(self, data):
            self.taken += bytes(data[:7])
            return min(len(data), 7)

    lotsched.write(PROBLEM, file := Narrow())
    assert lotsched.read(io.BytesIO(file.taken)) == PROBLEM and not file.closed


def closed():
    with io.BytesIO() as file:
        return file


@pytest.mark.parametrize(
    ("file", "format", "message"),
    [
        (io.StringIO(), "xlsx", "binary mode"),
        (io.BytesIO(), "xslx", "did you mean 'xlsx'"),
        (closed(), None, "closed file"),
        (io.BufferedReader(io.BytesIO()), None, "not open for writing"),
        (io.TextIOWrapper(io.BytesIO(), "ascii"), None, "can't encode"),
        (3, None, "expected the path of a file"),
    ],
)
def test_a_file_that_will_not_do_is_refused(file, format, message):
    with pytest.raises(lotsched.InputError, match=message):
        lotsched.write(PROBLEM, file, format=format)
