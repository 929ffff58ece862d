"""Oversized input is refused before it is read."""

import gzip

import pandas as pd
import pytest

from hydrowind import InputError, read_series, text
from hydrowind.data import paths
from hydrowind.tables import rows
from tests.data.samples import tidy, write, zipped

THIRTY_YEARS = 30 * 366 * 96


def test_limits_lie_above_thirty_quarter_hourly_years():
    assert rows.MAX_ROWS > 3 * THIRTY_YEARS
    assert paths.MAX_UNPACKED_BYTES > text.MAX_FILE_BYTES > 300 * THIRTY_YEARS


def test_file_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 400 MB"):
        read_series(tmp_path / "huge.csv")


def test_rows(tmp_path):
    with pytest.raises(InputError, match="limit of 4,000,000 rows"):
        read_series(write(tmp_path, "time,price\n" + "1,1\n" * rows.MAX_ROWS))


def test_cells_of_a_table_that_is_wide_in_one_row(tmp_path):
    with pytest.raises(InputError, match="limit of 40,000,000 cells"):
        read_series(write(tmp_path, "time,price\n" + "1,1\n" * 10_000 + "1,1" + "," * 10_000))


def test_rows_in_parquet(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_ROWS", 2)
    pd.DataFrame({"price": [1, 2, 3]}).to_parquet(tmp_path / "a")
    with pytest.raises(InputError, match="limit of 2 rows"):
        read_series(tmp_path / "a")


def test_parquet_with_damaged_text(tmp_path):
    pd.DataFrame({"time": ["2025-01-13T00:00Z"], "price": [1]}).to_parquet(tmp_path / "a", compression=None)
    with pytest.raises(InputError, match="damaged Parquet file"):
        read_series(write(tmp_path, (tmp_path / "a").read_bytes().replace(b"13T00", b"13\xff00")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a": bytes(6000), "b": bytes(6000)}), "unpacks to more than the limit"),
        (zipped({"a": zipped({"a": bytes(10_000)})}), "unpacks to more than the limit"),
        (gzip.compress(bytes(12_000)), "unpacks to more than the limit"),
        (zipped(dict.fromkeys("abcdef", "")), "more than the limit of 5 files"),
        (zipped({"a": zipped({"a": zipped({"a": zipped({"a": ""})})})}), "archives within archives"),
        (zipped({"a": tidy(price=[1, 2])})[:60], "damaged or protected archive"),
        (zipped({}), "holds no data files"),
        (b"PAR1 and no more", "damaged Parquet file"),
    ],
    ids=range(8),
)
def test_archives(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(paths, "MAX_UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(paths, "MAX_FILES", 5)
    with pytest.raises(InputError, match=cause):
        read_series(write(tmp_path, content))


def test_a_mistyped_year_does_not_fill_the_memory(tmp_path):
    with pytest.raises(InputError, match="mistyped date"):
        read_series(write(tmp_path, tidy(minutes=1, price=[1] * 20) + tidy("2105-01-13", price=[1])))
