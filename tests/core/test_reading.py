import numpy as np
import pandas as pd
import pytest

from bayescens import DataError, Sample, datasets
from bayescens.reading import read

INF = np.inf
TABLES = {
    "time,removed\n0.1,2\n0.7,1\n": Sample.progressive([0.1, 0.7], [2, 1]),
    "removed,group_size,time\n2,5,0.1\n1,5,0.7\n": Sample.progressive([0.1, 0.7], [2, 1], group_size=5),
    "time,event\n3,0\n1,1\n": Sample.right_censored([3, 1], [0, 1]),
    "time,event,count\n3,False,7\n1,True,2\n": Sample.right_censored([3, 1], [0, 1], [7, 2]),
    "lower,upper\n0,1\n2,2\n3,inf\n": Sample.intervals([0, 2, 3], [1, 2, INF]),
    "lower,upper,count\n0,1,4\n1,2.5,6\n": Sample.intervals([0, 1], [1, 2.5], [4, 6]),
    "lower,upper,failed,removed\n0,1,4,0\n1,2,3,9\n": Sample.intervals([0, 1, 2], [1, 2, INF], [4, 3, 9]),
    "time\n3\n1e-1\n": Sample.complete([0.1, 3]),
    "\ufeffTime, Removed\r\n1, 2\r\n\r\n": Sample.progressive([1], [2]),
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "test.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.mark.parametrize("text", TABLES)
def test_every_layout_from_a_file_and_from_a_frame(text, file):
    path, want = file(text), TABLES[text]
    assert read(path) == read(str(path)) == read(pd.read_csv(path)) == read(want.to_frame()) == want


@pytest.mark.parametrize("name", datasets.names())
def test_datasets_survive_a_csv_file(name, file):
    sample = datasets.load(name)
    assert read(file(sample.to_frame().to_csv(index=False)), binomial=hasattr(sample.plan, "p")) == sample


def test_every_digit_is_kept(file):
    sample = Sample.complete(np.random.default_rng(1).lognormal(0, 20, 200))
    assert read(file(sample.to_frame().to_csv(index=False))) == sample


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time,removed,group_size\n", "empty"),
        ("lower,upper,failed,removed\n", "empty"),
        (b"\xff\xfe\x00\x01", "not a CSV file in UTF-8"),
        ("time,removd\n1,2\n", "'removd'.*fit no layout"),
        ("time,removed,event\n1,2,1\n", "fit no layout"),
        ("time,Time\n1,2\n", "two columns are called 'time'"),
        ("time,removed\n1,2\n1,5,0\n", "row 2 has 3 cells"),
        ("time,removed\n1,2\n1.3l,0\n", "row 2: time '1.3l' is not a number"),
        ("time,removed\n1,2\n1_3,0\n", "row 2: time '1_3' is not a number"),
        ("time,removed\n1,\n", "row 1: removed is missing"),
        ("time,removed\n1,2\n,0\n", "row 2: time is missing"),
        ("time\n2\ntrue\n", "row 2: time True is not a number"),
        ("time,removed\n2,2\n1,0\n", "row 2: time 1 is below"),
        ("time,removed,group_size\n1,0,5\n2,0,4\n", "row 2: group_size 4 differs"),
        ("time,event\n1,2\n", "row 1: event 2 is neither"),
        ("lower,upper,failed,removed\n0,1,1,1\n3,2,1,1\n", "row 2: upper 2 is below"),
        ("lower,upper,failed,removed\n0,1,1,1\n1,inf,1,0\n", "row 2: upper inf is not an inspection time"),
    ],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(text, message, file):
    with pytest.raises(DataError, match=rf"test\.csv: .*{message}"):
        read(file(text))


def test_what_is_no_table(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(DataError, match="cannot be read"):
            read(source)
    with pytest.raises(DataError, match="not a list"):
        read([1, 2])


def test_binomial_needs_removals(file):
    with pytest.raises(DataError, match="columns time and removed"):
        read(file("time,event\n1,1\n"), binomial=True)


def test_a_missing_value_in_a_nullable_column():
    with pytest.raises(DataError, match="row 2: removed is missing"):
        read(pd.DataFrame({"time": [1, 2], "removed": pd.array([1, None], dtype="Int64")}))
