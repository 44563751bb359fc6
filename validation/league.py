"""simlidar's own algorithms on the standard suite, and whether that suite notices a fault in a user's."""

import tempfile
from pathlib import Path

import simlidar
from simlidar.report.items import cell
from simlidar.report.regress_tables import errors, league
from validation._report import SCENARIOS, Basis, Report

FAULTS = {
    "speed 1 % high": ("np.hypot(u, v)", "1.01 * np.hypot(u, v)"),
    "speed 1 % low": ("np.hypot(u, v)", "0.99 * np.hypot(u, v)"),
    "misalignment of the other sign": ("arctan2(v, u)", "arctan2(-v, u)"),
}


def own_algorithms(report: Report, folder: Path) -> None:
    result = simlidar.regress(SCENARIOS / "suites" / "standard.toml", baseline=folder / "league.json")
    (table,) = league(result.table)
    report.table(table.header, [[cell(value) for value in row] for row in table.rows])
    speed = errors(result.table)["wind_speed"]
    report.text("RMSE of `wind_speed` [m/s], case by case:")
    report.table(["case", *speed], [[case, *(f"{value:.4f}" for value in row)] for case, row in speed.iterrows()])
    exact = speed.loc[["steady", "misalignment"]].to_numpy().max() < 1e-6
    rows = [["no algorithm fails", report.check(result.passed)], ["all are exact in uniform wind", report.check(exact)]]
    report.table(["criterion", ""], rows)
    report.text("`full_fit` has the very induction and probe volume that the cases use, which flatters it.")


def faults(report: Report, folder: Path) -> None:
    source, plugin, suite = Path(__file__).with_name("_ten_lines.py").read_text(), folder / "a.py", folder / "a.toml"
    suite.write_text('include = "standard"\nalgorithms.mine.kind = "ten_lines"\n')
    rows = []
    for name, edit in {"none: the first run": None, **FAULTS, "none: restored": None}.items():
        plugin.write_text(source.replace(*edit) if edit else source)
        result = simlidar.regress(suite, plugins=plugin)
        worse = ", ".join(finding.case for finding in result.findings if finding.verdict == "worse")
        rows.append([name, worse or "none", report.check(bool(worse) if edit else result.passed)])
    report.text("A user's ten-line algorithm with a fault put in, at the default tolerances:")
    report.table(["fault", "cases that get worse", "fails only with a fault"], rows)


def main() -> None:
    report = Report(
        __file__,
        "League of the standard suite",
        Basis.KNOWN_TRUTH,
        "RMSE of ten-minute values, in the mean over the eight cases of the [standard suite](regression.md). `pairs` "
        "is `beam_pairs`. The others are `model_fit`: of the wind alone, with centreline induction, and with "
        "self-similar induction, veer and the probe volume.",
    )
    with tempfile.TemporaryDirectory() as folder:
        own_algorithms(report, Path(folder))
        faults(report, Path(folder))
    report.finish()


if __name__ == "__main__":
    main()
