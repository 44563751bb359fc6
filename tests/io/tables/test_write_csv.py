import csv

import numpy as np
import pandas as pd
import pytest

from simlidar.io.tables import TIME, Column, TimedTableFile, write_csv


def test_floats_and_stamps_read_back_exactly(tmp_path):
    values = np.append(np.random.default_rng(1).normal(size=99) * 10.0 ** np.arange(-49, 50), np.nan)
    time = np.datetime64("2024-01-01", "ns") + np.arange(100) * np.timedelta64(123_456_789, "ns")
    write_csv(pd.DataFrame({"u": values}, pd.Index(time, name="time")), tmp_path / "out.csv")
    table = TimedTableFile(path=tmp_path / "out.csv").read_table({"time": TIME, "u": Column()})
    np.testing.assert_array_equal(table["u"], values)
    np.testing.assert_array_equal(table["time"], time)


def test_the_bytes_are_plain(tmp_path):
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-01-01", None]), "n": [1, -2], "label": ["a,b", None]})
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b'time,n,label\n2024-01-01T00:00:00Z,1,"a,b"\n,-2,\n'


@pytest.mark.parametrize("words", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", " =A1", "x;=A1", "x\r=A1"])
@pytest.mark.parametrize("separator", [",", ";"])
def test_no_cell_starts_a_formula_in_a_spreadsheet(tmp_path, words, separator):
    write_csv(pd.DataFrame({words: [words]}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


def test_other_scripts_get_the_mark_that_excel_needs(tmp_path):
    write_csv(pd.DataFrame({"site": ["Nørrekær"]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == "site\nNørrekær\n".encode("utf-8-sig")


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def interrupted(frame, path, **options):
        path.write_text("half")
        raise KeyboardInterrupt

    write_csv(pd.DataFrame({"u": [1]}), tmp_path / "out.csv")
    monkeypatch.setattr(pd.DataFrame, "to_csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_csv(pd.DataFrame({"u": [2]}), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["u\n1\n"]
