import gzip
import io
import re
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlidar.core.errors import InputError
from simlidar.io.tables import TIME, Column, TableFile, TimedTableFile, decode_text, text

CLEAN = """Time,Speed [m/s],Direction [°],Power [kW]
2024-02-13 00:00:00,7.25,-12.50,1234.50
2024-02-13 00:10:00,8.50,3.25,1500.25
2024-02-13 00:20:00,9.75,4.00,1771.75
2024-02-13 00:30:00,6.00,5.50,812.50
2024-02-13 00:40:00,5.25,6.75,403.75
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
WANTED = {"time": TIME, "speed": Column(unit="m s-1"), "direction": Column(unit="degree"), "power": Column(unit="W")}
EXPECTED = {
    "time": np.datetime64("2024-02-13", "ns") + np.arange(5) * np.timedelta64(10, "m"),
    "speed": [7.25, 8.5, 9.75, 6.0, 5.25],
    "direction": [-12.5, 3.25, 4.0, 5.5, 6.75],
    "power": [1234500.0, 1500250.0, 1771750.0, 812500.0, 403750.0],
}
XYZ = {name: Column(unit="m") for name in "xyz"}


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def each_row(change, table=CLEAN, separator=","):
    return "".join(separator.join(change(line.split(","))) + "\n" for line in table.splitlines())


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AGAIN = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "dos code page": CLEAN.encode("cp850"),
    "chinese code page": CLEAN.encode("gbk"),
    "full-width brackets": CLEAN.replace("[", "（").replace("]", "）"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "zero padding": CLEAN + "\0" * 40,
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(a=HEADER + "".join(ROWS[:2]), b=HEADER + "".join(ROWS[2:]), README="About these files"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "spaces after separators": CLEAN.replace(",", ", "),
    "decimal comma": GERMAN,
    "decimal comma with tabs": GERMAN.replace(";", "\t"),
    "decimal comma in quotes": each_row(lambda cells: [f'"{cell.replace(".", ",")}"' for cell in cells]),
    "thousands commas": re.sub(r",1(\d{3}\.\d+)", r',"1,\1"', CLEAN),
    "thousands points": re.sub(r";1(\d{3},)", r";1.\1", GERMAN),
    "thousands spaces": re.sub(r";1(\d{3},)", ";1\xa0\\1", GERMAN),
    "exponents": CLEAN.replace("1234.50", "1.2345E+03"),
    "typographic minus": CLEAN.replace("-12", "−12"),
    "accountant's minus": CLEAN.replace("-12.50", "(12.50)"),
    "quotes": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "remarks in quotes": each_row(lambda cells: ['"wet, ""icy""\nand cold"', *cells]),
    "header case and spaces": " TIME , speed (M/S) ,DIRECTION_deg,  power_kw\n" + "".join(ROWS),
    "title rows": "Mast 4, north field\n\nDate,2024-03-01\nHeight,80\n" + CLEAN,
    "excel's separator line": "sep=;\n" + GERMAN,
    "long preamble": "".join(f"Setting {number}=0.5\n" for number in range(60)) + CLEAN,
    "comments": "# from the logger\n# " + HEADER + ROWS[0] + "# battery changed, 3 V\n" + "".join(ROWS[1:]),
    "group names above": "When,Mast,Mast,Turbine\n" + CLEAN,
    "units row": "Time,Speed,Direction,Power\nUTC,m/s,°,kW\n,Avg,Avg,Avg\n" + "".join(ROWS),
    "empty rows": HEADER + "\n" + ROWS[0] + "  \n,,,\n" + "".join(ROWS[1:]) + ",,,\n\n",
    "trailing separators": HEADER + "".join(ROWS).replace("\n", ",,\n"),
    "empty last columns": CLEAN.replace("\n", ",,\n"),
    "columns reversed": each_row(lambda cells: cells[::-1]),
    "date and time apart": "Date," + CLEAN.replace("13 00", "13,00"),
    "files joined": HEADER + "".join(ROWS[:2]) + "\ufeff" + HEADER + "".join(ROWS[2:]),
    "unordered": HEADER + "".join(ROWS[::-1]),
    "repeated": CLEAN + "".join(ROWS[1:3]),
    "total row": CLEAN + "Total,36.75,7.00,5722.75\n",
    "cut last line": CLEAN + "2024-02-13 00:50:00,5.2",
    "cut last number": CLEAN + "2024-02-13 00:50:00,5.25,6.75,40",
    "day first": CLEAN.replace("2024-02-13", "13/02/2024"),
    "month first": CLEAN.replace("2024-02-13", "2/13/24"),
}


def read(path, wanted=WANTED, **given):
    return TimedTableFile(path=path, **given).read_table(wanted)


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_table_saved_again_reads_the_same(saved, way):
    table = read(saved(SAVED_AGAIN[way]))
    table.sort("time")
    for name, values in EXPECTED.items():
        np.testing.assert_array_equal(table[name], values)


@pytest.mark.parametrize(
    ("way", "counts"),
    [
        ("clean", {}),
        ("empty rows", {}),
        ("repeated", {"repeated_row": 2}),
        ("total row", {"missing_time": 1}),
        ("cut last line", {"cut_line": 1}),
        ("cut last number", {"cut_line": 1}),
    ],
)
def test_rows_set_aside_are_counted(saved, way, counts):
    table = read(saved(SAVED_AGAIN[way]), time_zone="UTC")
    table.sort("time")
    assert table.attrs == {f"set_aside_{reason}": count for reason, count in counts.items()}


@pytest.mark.parametrize("row", ["2024-02-13 00:05:00,7.25,1234.50\n", "2024-02-13 00:05:00,7,25,-12.50,1234.50\n"])
def test_a_row_with_cells_in_unknown_places_is_set_aside(saved, row):
    table = read(saved(HEADER + ROWS[0] + row + "".join(ROWS[1:])))
    assert table["speed"].tolist() == EXPECTED["speed"]
    assert table.set_aside == {"wrong_cell_count": 1}
    assert table.line.tolist() == [2, 4, 5, 6, 7]


def test_rows_that_contradict_each_other_are_both_set_aside(saved):
    table = read(saved(CLEAN + ROWS[1].replace("8.50", "8.75")))
    table.sort("time")
    assert table["speed"].tolist() == [7.25, 9.75, 6.0, 5.25]
    assert table.set_aside == {"conflicting_rows": 2}


def test_two_turbines_in_one_table_need_a_selection(saved):
    rows = [f"{name},{row.replace('8.50', speed)}" for name, speed in (("T1", "8.50"), ("T2", "9.00")) for row in ROWS]
    path = saved("Turbine," + HEADER + "".join(rows[:5]) + "".join(rows[5:]).replace("5,", "6,"))
    with pytest.raises(InputError, match=r"line \d+ has the same time as .*select"):
        read(path).sort("time")
    assert read(path, select={"turbine": "T1"})["speed"].tolist() == EXPECTED["speed"]
    with pytest.raises(InputError, match=r"no usable row.*T3"):
        read(path, select={"turbine": "T3"})


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "inf", "-9999", "-99.99", "9999.0", "about 8"])
def test_missing_values_become_nan_before_units_are_converted(saved, cell):
    table = read(saved(CLEAN.replace("1500.25", cell)))
    np.testing.assert_array_equal(table["power"], [1234500.0, np.nan, *EXPECTED["power"][2:]])
    assert bool(table.set_aside) == (cell == "about 8")


def test_the_users_missing_codes_replace_the_usual_ones(saved):
    table = read(saved(CLEAN.replace("8.50", "-1").replace("9.75", "Bad").replace("6.00", "9999")), missing=[-1, "bad"])
    np.testing.assert_array_equal(table["speed"], [7.25, np.nan, np.nan, 9999, 5.25])


@pytest.mark.parametrize(
    "content",
    [
        "1 2 3\n  4   5\t6.5\n",
        "Terrain of the whole site\n1 2 3\n4 5 6.5\n",
        "".join(f"Setting {number}=0.5\n" for number in range(9)) + "x;y;z\n1;2;3\n4;5;6,5\n",
        "1,0 2,0 3,0\n4,0 5,0 6,5\n",
        "Terrain of the site\n1;2;3\n4;5;6,5\n",
        "% z [km]  y [m]  x [m]\n0.003 2 1\n0.0065 5 4\n",
        '"z" "y" "x"\n3 2 1\n6.5D0 5 4\n',
    ],
)
def test_plain_columns_of_numbers(saved, content):
    table = TableFile(path=saved(content)).read_table(XYZ)
    np.testing.assert_allclose([table[name] for name in "xyz"], [[1, 4], [2, 5], [3, 6.5]], rtol=1e-15)


def test_a_code_page_can_be_named(saved):
    path = saved("a,скорость\n1,2\n".encode("cp1251"))
    table = TableFile(path=path, encoding="cp1251", columns={"x": "Скорость"}).read_table({"x": Column()})
    assert table["x"].tolist() == [2]


def test_a_pattern_reads_all_files_whatever_their_dialect(saved, tmp_path):
    saved(HEADER + ROWS[0], "a.csv")
    saved("", "b.csv")
    saved(gzip.compress((HEADER + "".join(ROWS[1:])).replace(",", ";").encode()), "c.csv.gz")
    table = read(tmp_path / "*.csv*")
    assert table["speed"].tolist() == EXPECTED["speed"]
    assert table.where(1).endswith("c.csv.gz, line 2")


@pytest.mark.parametrize(
    ("content", "given", "message"),
    [
        ("", {}, "holds no rows"),
        ("x,y,z\n", {}, "holds no rows"),
        ("x;y;z\n1,234;2;3\n", {}, "'1,234' the mark may be .*set decimal"),
        ("x;y;z\n1.234;2;3\n", {}, "'1.234' the mark may be .*set decimal"),
        ("x,y,z\n1,5,2,5,3,5\n4,5,5,5,6,5\n", {}, "line 2: 2 rows have another number of cells"),
        ("x\ty\tz\n950\t2\t3\n1.200\t2\t3\n", {}, "'1.200' the mark may be .*set decimal"),
        ("east,north,x,y,z\n0,0,1,2,3\nnorth,east,z,y,x\n0,0,3,2,1\n", {}, "line 3 starts a table with other columns"),
        ("x,y,height\n1,2,3\n", {}, "has no column 'z'.*columns = "),
        ("x,y,height\n1,2,3\n", {"columns": {"z": "heigth"}}, "Did you mean 'height'"),
        ("x,y,z,Z \n1,2,3,4\n", {"columns": {"z": "z_"}}, "columns 3 .* and 4 .* could each be z"),
        ("x,y,z\n1,2,3\n", {"columns": {"z": 4}}, "has 3 columns"),
        ("x,y,z\n1,2,3\n", {"columns": {"zz": 3}}, "columns.zz is not read.*Did you mean 'z'"),
        ("1,2,3,4\n", {}, "4 columns and no header"),
        ("x,y,z [furlong]\n1,2,3\n", {}, "'furlong' is not a known unit for z.*m, km, ft"),
        ("x,y,z [m]\n,,km\n1,2,3\n", {}, "'m and km' is not a known unit"),
        ("x,y,z\n1,2,low\n1,3,high\n", {}, "line 2: 'low' in 'z' is not a number"),
        (zipped(**{"[Content_Types].xml": ""}), {}, "spreadsheet workbook"),
        (b"\x89HDF\r\n", {}, "is NetCDF, not text"),
        (gzip.compress(b"x,y,z\n1,2,3\n", mtime=0)[:-9], {}, "cannot be read"),
    ],
)
def test_a_doubt_or_a_fault_is_named(saved, content, given, message):
    with pytest.raises(InputError, match=message):
        TableFile(path=saved(content), **given).read_table(XYZ)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_the_decimal_setting_settles_the_doubt(saved, decimal, value):
    assert TableFile(path=saved("x;y;z\n1,234;2;3\n"), decimal=decimal).read_table(XYZ)["x"][0] == value


def test_a_late_cell_settles_the_decimal_mark(saved):
    table = TableFile(path=saved("x;y;z\n" + "1,234;2;3\n" * 500 + "0,5;2;3\n")).read_table(XYZ)
    assert table["x"][[0, -1]].tolist() == [1.234, 0.5]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content), bytes])
def test_a_file_past_the_limit_is_refused(saved, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        TableFile(path=saved(pack(b"1,2,3\n" * 200))).read_table(XYZ)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_from_windows_is_decoded(saved, encoding):
    assert decode_text(saved('name = "Nørrekær"\r\n'.encode(encoding))) == 'name = "Nørrekær"\n'


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=6),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    header=st.booleans(),
)
@settings(max_examples=150)
def test_any_numbers_come_back_exactly_or_the_doubt_is_named(tmp_path_factory, rows, dialect, encoding, header):
    lines = ["xyz"] * header + [[repr(value).replace(".", dialect[1]) for value in row] for row in rows]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(dialect[0].join(line) + "\n" for line in lines), encoding)
    try:
        table = TableFile(path=path, missing=[]).read_table(XYZ)
    except InputError:
        table = TableFile(path=path, missing=[], decimal=dialect[1]).read_table(XYZ)
    assert list(zip(*table.columns.values(), strict=True)) == rows


def test_a_file_cut_anywhere_gives_right_rows_or_our_error(saved):
    content = CLEAN.encode()
    for length in range(len((HEADER + ROWS[0]).encode()), len(content)):  # one row alone shows no pattern
        try:
            table = read(saved(content[:length]))
        except InputError:
            continue
        right = all(np.array_equal(table[name], values[: len(table)]) for name, values in EXPECTED.items())
        assert right or "may be cut" in table.attrs["notes"]


@pytest.mark.parametrize(
    "way", ["clean", "utf-16", "decimal comma in quotes", "units row", "zip", "gzip", "month first"]
)
def test_stray_bytes_give_a_table_or_our_error_in_bounded_memory(saved, way):
    random = np.random.default_rng(8)
    original = SAVED_AGAIN[way] if isinstance(SAVED_AGAIN[way], bytes) else SAVED_AGAIN[way].encode()
    tracemalloc.start()
    for _ in range(25):
        content = bytearray(original)
        for at in random.integers(len(content) - 9, size=3):
            content[at : at + random.integers(3)] = random.choice([random.bytes(1), b'"', b",", b"\n", b"\0", b"e99"])
        try:
            table = read(saved(bytes(content)))
        except InputError:
            continue
        assert {len(values) for values in table.columns.values()} == {len(table)}
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_a_first_row_that_starts_with_a_spreadsheet_error_is_no_comment(saved):
    table = TableFile(path=saved("a,b\n#DIV/0!,1.5\n2,2.5\n")).read_table({"a": Column(unit="m"), "b": Column()})
    assert table["b"].tolist() == [1.5, 2.5]
    assert np.isnan(table["a"][0])
