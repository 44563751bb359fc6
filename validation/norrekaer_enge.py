"""The simulated campaign of Nørrekær Enge beside Table 2 of Borraccino et al. (2017)."""

import simlidar as sl
from validation._report import SCENARIOS, Basis, Report

# Their case 1: gain and R² of the forced regression on the mast's cup.
CASES = {
    "pulsed": ("five-beam pulsed, 0.5 to 1.15 D", 1.0063, 0.9944),
    "cw": ("CW, six sectors, 0.3 to 1.25 D", 0.9961, 0.9947),
    "pulsed_far": ("five-beam pulsed, 2.0 D, no induction in the model", 1.0146, 0.9936),
    "cw_far": ("CW, six sectors, 2.5 D, no induction in the model", 1.0090, 0.9938),
}
SHORT = ("pulsed", "cw")


def main() -> None:
    report = Report(
        __file__,
        "The free stream from short ranges at Nørrekær Enge",
        Basis.PAPER_SETUP,
        "`scenarios/norrekaer_enge.toml`: 885 periods with the lidars, ranges, mast and sector of Borraccino et al. "
        "(2017), in Mann turbulence. The true induction is the self-similar model, and the fitted one is the paper's "
        "centreline model. From short ranges, each gain should be within 0.5 % of one.",
    )
    compared = {
        name: {"series": f"{name}.wind_speed{'_at' * (name in SHORT)}", "reference": "mast"} for name in CASES
    } | {f"{name}_free": {"series": f"{name}.wind_speed", "reference": "scada"} for name in SHORT}
    tables = {f"analyses.{key}_line": {"kind": "comparison", "filter": "good"} | own for key, own in compared.items()}
    summary = sl.run(sl.load(SCENARIOS / "norrekaer_enge.toml", tables), report=False).summary
    lines = {name: summary["analyses"][f"{name}_line"]["wind_speed"] for name in compared}

    rows = []
    for name in SHORT:
        scores = summary["scores"][name]
        for what, found, error in (
            ("`wind_speed` against the true free stream", scores["wind_speed"], lines[f"{name}_free"]),
            ("`wind_speed_at` 2.5 D against the mast's cup", lines[name], lines[name]),
        ):
            figures = (f"{value:.4f}" for value in (found["gain"], error["gain_uncertainty"]))
            rows.append([name, what, *figures, found["count"], report.check(abs(found["gain"] - 1) < 0.005)])
    report.table(["lidar", "comparison", "gain", "its standard error", "periods", "within 0.5 %"], rows)

    rows = [
        [words, *(f"{value:.4f}" for value in (gain, lines[name]["gain"], r2, lines[name]["r2_forced"]))]
        for name, (words, gain, r2) in CASES.items()
    ]
    report.table(["against the mast", "gain, Table 2", "gain, ours", "R², Table 2", "R², ours"], rows)
    report.text(
        "The paper's figures are measurements. They hold the errors of calibration of two lidars and a cup, and a wind "
        "that is not a steady power law; ours hold none of these, so only their size can be compared. In particular "
        "the simulation does not show the 1 % by which their far ranges read high. The climate and "
        "the thrust curve are typical ones, as the paper gives neither."
    )
    report.finish()


if __name__ == "__main__":
    main()
