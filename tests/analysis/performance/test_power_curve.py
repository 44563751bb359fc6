import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import rayleigh

import simlidar as sl
from simlidar.analysis.performance.air import air_density
from simlidar.analysis.performance.energy import MEAN_SPEEDS, Bins
from simlidar.analysis.performance.rotor_equivalent import segment_shares
from simlidar.site import Turbine
from validation import pcwg

CURVE = {"curve": {"kind": "power_curve", "speed": "scada"}}
EVERY_BIN = np.repeat(np.arange(0.5, 25.1, 0.5), 3)


def climate(mean):
    return rayleigh(scale=mean * np.sqrt(2 / np.pi))


def energy(power, mean, top=25):
    return 8760e-6 * quad(lambda speed: power(speed) * climate(mean).pdf(speed), 0, top)[0]


def test_published_bins_through_the_command(public_data, command, tmp_path):
    status, _, errors = command("run", pcwg.write_scenario(public_data / "pcwg", tmp_path), "--out", "out")
    assert status == 0, errors
    bins, theirs = pd.read_csv("out/analyses/curve.csv"), pd.read_csv(public_data / "pcwg/benchmark_bins.csv")
    ours = bins[bins["bin_complete"]]
    assert bins["count"].sum() == 710
    assert ours["count"].tolist() == [12, 29, 37, 63, 81, 67, 61, 65, 70, 63, 68, 33, 21, 11]
    np.testing.assert_allclose(ours["wind_speed"], theirs["wind_speed_m_s"], rtol=0, atol=5e-6)
    np.testing.assert_allclose(ours["power"] / 1e3, theirs["power_kw"], rtol=0, atol=5e-7)


def test_aep_tends_to_the_integral_with_the_square_of_the_bin_width(curve):
    exact, errors = np.array([energy(curve[1], mean) for mean in (4, 8, 11)]), []
    for width in (0.5, 0.25):
        speed = np.arange(width, 25.01, width)
        errors.append(Bins.of(speed, curve[1](speed), width, 1).aep([4, 8, 11], 25)[0] / exact - 1)
    np.testing.assert_allclose(errors[0] / errors[1], 4, rtol=0.02)  # the trapezoid rule's order
    assert np.abs(errors[1]).max() < 0.005


def test_extrapolation_holds_the_last_bin_up_to_cut_out(table, analyse):
    speed = np.repeat(np.arange(4, 12.1, 0.5), 3)
    run = analyse({"curve": CURVE["curve"] | {"cut_out": 20}}, table({"wind_speed": speed, "power": 1e6}))
    result, share = run.analyses["curve"], climate(MEAN_SPEEDS).cdf
    ramp = (share(4) - share(3.5)) / 2
    np.testing.assert_allclose(result["aep_measured_by_mean"], 8760 * (ramp + share(12) - share(4)))
    np.testing.assert_allclose(result["aep_by_mean"], 8760 * (ramp + share(20) - share(4)))
    assert run.summary["analyses"]["curve"]["aep"] == result["aep_by_mean"].sel(rayleigh_mean=8)


def test_type_a_uncertainty_is_the_scatter_of_repeated_tests(curve):
    rng, speed = np.random.default_rng(1), np.repeat([5, 5.5, 6, 7, 7.5, 8.0], 4)  # with a gap, and extrapolated
    tests = [Bins.of(speed, rng.normal(curve[1](speed), 5e4), 0.5, 3).aep([8], 25) for _ in range(1500)]
    found, stated = np.array(tests)[..., 0].T
    assert np.sqrt(np.mean(stated**2)) == pytest.approx(found.std(), rel=0.07)  # 3 standard errors


def test_bin_statistics_and_edges(table, analyse):
    result = analyse(CURVE, table({"wind_speed": [7.75, 8, 8.1, 8.25], "power": [1e6, 1.1e6, 1.2e6, 9e5]}))
    first = result.analyses["curve"].isel(bin=0)
    assert result.analyses["curve"]["count"].values.tolist() == [3, 1]
    assert first["power_uncertainty"] == pytest.approx(1e5 / np.sqrt(3))
    assert first["power_coefficient"] == pytest.approx(1.1e6 / (0.5 * 1.225 * np.pi * 50**2 * 7.95**3))


@pytest.mark.parametrize("normalise", ["speed", "power"])
@pytest.mark.parametrize("wanted", [1.225, 1.1])
def test_normalising_brings_all_densities_onto_the_reference(table, analyse, curve, normalise, wanted):
    density = np.random.default_rng(0).uniform(1.0, 1.35, len(EVERY_BIN))
    if normalise == "speed":
        speed, power = EVERY_BIN * np.cbrt(wanted / density), curve[1](EVERY_BIN * np.cbrt(wanted / 1.225))
    else:
        speed, power = EVERY_BIN, curve[1](EVERY_BIN) * density / 1.225
    settings = {"curve": CURVE["curve"] | {"normalise": normalise, "reference_density": wanted}}
    run = analyse(settings, table({"wind_speed": speed, "power": power, "air_density": density}), {"curve": curve[0]})
    assert run.analyses["curve"]["power_std"].max() < 1e-6
    assert np.abs(run.analyses["curve"]["aep_difference_percent_by_mean"]).max() < 0.05  # the table's straight lines


def test_density_against_tables():
    assert air_density(288.15, 101325, 0) == pytest.approx(1.2250, abs=1e-4)  # the standard atmosphere
    assert air_density(288.15, 101325, 0, rise=1000) == pytest.approx(1.1116, abs=1e-4)
    assert air_density(293.15, 101325, 1) == pytest.approx(1.194, abs=1e-3)  # saturated, with 2339 Pa of vapour


def test_density_from_the_weather_at_the_ground(table, analyse):
    columns = {"wind_speed": [8.0] * 3, "power": 1e6, "temperature (degC)": 15, "pressure (hPa)": 1013.25, "rh (%)": 0}
    run = analyse({"curve": CURVE["curve"] | {"density_height": 0}}, table(columns))
    np.testing.assert_allclose(run.analyses["curve"]["period_density"], 1.2133, atol=1e-4)  # tabulated at 100 m


@pytest.mark.parametrize(
    ("weather", "message"),
    [
        ({"temperature": 15, "pressure": 101300}, 'cannot be temperature in K.*temperature = "degC"'),
        ({"temperature": 288, "pressure": 1013}, 'cannot be pressure in Pa.*pressure = "hPa"'),
        ({"temperature (degC)": 288, "pressure": 101300}, 'temperature = "K"'),
        ({"temperature": 288, "pressure": 101300, "humidity": 70}, 'humidity = "%"'),
        ({"temperature": 288}, "neither air_density nor pressure"),
    ],
)
def test_weather_in_the_wrong_unit_is_named(table, analyse, weather, message):
    with pytest.raises(sl.InputError, match=message):
        analyse(CURVE, table({"wind_speed": [8.0] * 3, "power": 1e6} | weather))


def test_a_column_of_another_name_is_checked_as_density(table, analyse):
    scada = table({"wind_speed": [8.0] * 3, "power": 1e6, "air": 1225}, columns={"air": "air"})
    with pytest.raises(sl.InputError, match=r"scada\.air is typically 1225.*unit looks wrong"):
        analyse({"curve": CURVE["curve"] | {"density": "scada.air"}}, scada)


def test_completeness(table, analyse, curve):
    def remarks(speed):
        run = analyse(
            CURVE, table({"wind_speed": speed, "power": curve[1](speed), "air_density": 1.225}, stamp="start")
        )
        assert run.summary["analyses"]["curve"]["complete"] == (not run.summary["notes"])
        return " ".join(run.summary["notes"])

    full = np.repeat(np.arange(0, 20.1, 0.5), 30)
    assert remarks(full) == remarks(full[full != 6]) == remarks(full[(full < 18) | (full > 19)]) == ""
    assert "6, 7 m/s are interpolated" in remarks(full[(full != 6) & (full != 7)])
    assert "102.5 h of data" in remarks(full[::2])
    assert "end at 10 m/s" in remarks(np.repeat(full[full <= 10], 2))
    assert "start at 5 m/s" in remarks(np.repeat(full[full >= 5], 2))


@pytest.mark.parametrize(
    ("columns", "remark"),
    [
        ({"power": 1e6}, "not normalised"),
        ({"power": 2e7}, "power coefficient peaks"),
        ({"power": 1e3}, "power coefficient peaks"),
        ({"power": 1e6, "status": [1, 0, 1]}, "add a turbine_status filter"),
    ],
)
def test_doubtful_data_get_a_note(table, analyse, columns, remark):
    assert remark in " ".join(analyse(CURVE, table({"wind_speed": [8.0] * 3} | columns)).summary["notes"])


def test_too_few_periods_and_no_scada(table, analyse):
    with pytest.raises(sl.InputError, match="no bin is complete: the fullest holds 1 of the 3"):
        analyse(CURVE, table({"wind_speed": [5, 6, 7], "power": 1e6}))
    with pytest.raises(sl.InputError, match="has no SCADA"):
        analyse({"curve": {"kind": "power_curve", "speed": "mast"}}, mast=table({"wind_speed": [5, 6]}))


def test_segments_against_counted_points():
    turbine, heights = Turbine(diameter=100, hub_height=80), np.array([40.0, 60, 80, 116])
    z = turbine.rotor_points(0.21)[:, 1] + 80
    counted = np.bincount(np.abs(z[:, None] - heights).argmin(axis=1)) / len(z)
    np.testing.assert_allclose(segment_shares(heights, turbine), counted, atol=2e-3)


def test_rotor_equivalent_speed_against_quadrature(table, analyse):
    cubed = quad(lambda s: (1 + s / 2) ** (3 * 0.6) * np.sqrt(1 - s**2) * 2 / np.pi, -1, 1)[0]
    heights = {f"wind_speed_{height}m": height for height in (20, *range(55, 146, 10), 200)}
    columns = {name: 8 * (height / 100) ** 0.6 for name, height in heights.items()}
    columns |= {"wind_speed": [8.0] * 3, "shear_exponent": 0.6, "power": 1e6}
    scada = table(columns, columns={name: name for name in columns})
    for profile, tolerance in (("scada", 1e-4), ([[f"scada.{name}", z] for name, z in heights.items()], 1e-3)):
        run = analyse({"curve": CURVE["curve"] | {"rotor_equivalent": profile}}, scada)
        np.testing.assert_allclose(run.analyses["curve"]["period_speed"], 8 * np.cbrt(cubed), rtol=tolerance)
    with pytest.raises(sl.InputError, match="three or more between 50 m and 150 m"):
        analyse(
            {"curve": CURVE["curve"] | {"rotor_equivalent": [["scada", 20], ["scada", 100], ["scada", 120]]}}, scada
        )


def test_the_score_is_the_energy_lost_to_a_lidar_that_reads_high(steady, table, curve, drawn):
    speeds = np.arange(1.0, 25.0)
    steady |= {"duration": 10, "periods": [{"wind": {"speed": speed}} for speed in speeds]}
    steady["lidars"]["high"] = steady["lidars"]["front"] | {"disturbances": [{"kind": "calibration", "gain": 1.02}]}
    steady["scada"] = table({"power": curve[1](speeds), "wind_speed": speeds}, "2000-01-01", 10, stamp="start")
    steady["analyses"]["fit_high"] = steady["analyses"]["fit"] | {"lidar": "high"}
    common = {"kind": "power_curve", "min_count": 1, "bin_width": 1, "density": 1.225}
    steady["analyses"] |= {"good": common | {"speed": "fit", "rotor_equivalent": "fit"}}
    steady["analyses"] |= {"bad": common | {"speed": "fit_high"}, "real": common | {"speed": "scada"}}
    run = sl.run(steady)
    scores = run.summary["scores"]
    expected = 100 * (energy(lambda speed: curve[1](speed / 1.02), 8) / energy(curve[1], 8) - 1)
    assert scores["bad"]["aep_error_percent"] == pytest.approx(expected, rel=0.02)  # bins 1 m/s wide
    assert np.abs(scores["good"]["aep_error_percent_by_mean_speed"]).max() < 1e-4
    assert "real" not in scores
    assert drawn(run, "bad")[1].rows[4][-1] == scores["bad"]["aep_error_percent"]
