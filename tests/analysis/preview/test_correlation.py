import numpy as np
import pytest
from scipy.io import loadmat
from scipy.special import gamma as gamma_function
from scipy.special import kv

import simlidar
from simlidar import InputError
from simlidar.analysis.preview import TipRootWeighting, footprint, mann_table
from simlidar.analysis.preview.closed_form import centre_to_disc, disc_to_disc
from simlidar.site.frames import beam_direction, orient, turn
from simlidar.site.turbine import Turbine
from simlidar.wind.turbulence.kaimal_spectra import coherence_decay, kaimal_spectrum
from simlidar.wind.turbulence.mann_tensor import mann_tensor, one_point_spectra

F = np.array([0.0, 0.004, 0.02, 0.07, 0.2])
K = 2 * np.pi * F / 10
SPECTRA = kaimal_spectrum(F, 10, np.array([[1], [0.8], [0.5]]), np.array([[340.2], [113.4], [27.72]]))
DECAY = coherence_decay(K, 340.2)
STARE = {"distances": [50], "probe": "point"}
AT_ONCE = {"frequencies": F.tolist(), "scan_timing": False}
MANN = {"kind": "mann", "intensity": None, "alpha_epsilon": 0.1, "length_scale": 20}
CURVES = ("rotor_spectrum", "lidar_spectrum", "cross_spectrum_magnitude")


def test_the_closed_form_has_the_exact_values_of_equations_10_and_12():
    exact = [1, 0.9909956, 0.9142583, 0.4413438, 0.0600598, 0.0174664, 0.00468209, 0.000779632]
    np.testing.assert_allclose(disc_to_disc([0, 0.01, 0.1, 1, 5, 10, 20, 50]), exact, rtol=2e-6)
    assert disc_to_disc(1e7) == pytest.approx(2e-14, rel=1e-6)
    np.testing.assert_allclose(centre_to_disc([0, 1e-9, 1, 1e4]), [1, 1, 0.5284822, 2e-8], rtol=1e-7)


def test_a_staring_lidar_gets_the_closed_form_which_finer_grids_approach(predict):
    whole = predict(STARE, **AT_ONCE)
    assert whole.attrs["method"] == "closed form"
    np.testing.assert_allclose(whole["rotor_spectrum"], disc_to_disc(20 * DECAY) * SPECTRA[0], rtol=1e-12)
    np.testing.assert_allclose(whole["transfer_function"], centre_to_disc(20 * DECAY), rtol=1e-12)
    gaps = [
        abs(predict(STARE, rotor_spacing=step, **AT_ONCE)["coherence"] - whole["coherence"]).max() for step in (4, 0.5)
    ]
    assert gaps[1] < 1e-3 < gaps[0]
    assert "vertical_shear_coherence" not in whole
    assert "do not spread enough to determine vertical_shear" in whole.attrs["notes"]


@pytest.mark.parametrize(
    ("lidar", "expected"),
    [
        ({"scan": {"kind": "beams", "dwell": 2}}, np.sinc(2 * F) ** 2 * SPECTRA[0]),
        ({"scan": {"kind": "beams", "angles": [[0, 0]] * 4, "dwell": 0.5}}, np.sinc(2 * F) ** 2 * SPECTRA[0]),
        ({"distances": [50, 80]}, np.sinc(F) ** 2 * SPECTRA[0] * (1 + np.exp(-0.2 * K * 30)) / 2),
        (
            {"scan": {"kind": "beams", "angles": [[-45, 0], [45, 0]], "dwell": 0.5}},
            np.sinc(F) ** 2 * (SPECTRA[0] * (1 + np.exp(-100 * DECAY)) + SPECTRA[1]) / 2,
        ),
        (
            {"probe": {"kind": "table", "offsets": [-8, 8], "weights": [1, 3]}},
            np.sinc(F) ** 2 * SPECTRA[0] * (10 + 6 * np.cos(16 * K) * np.exp(-0.2 * K * 16)) / 16,
        ),
    ],
    ids=["18", "18 in four shots", "21", "25", "28"],
)
def test_the_papers_example_of_each_effect(predict, lidar, expected):
    result = predict(STARE | lidar, {"evolution": {"decay": 0.4}}, frequencies=F.tolist())
    np.testing.assert_allclose(result["lidar_spectrum"], expected, rtol=1e-6)


def direct_sums(cross_spectra, nodes, share, decay=0.0):
    """Spectra (signal, curve, frequency) of the tilted lidar below in a misaligned wind, pair by pair."""
    beams = orient(beam_direction([-20, 10, 15], [10, 14, -12]), 3, 5)
    ranges, origin, offsets = np.array([30.0, 45.0]), np.array([2.0, 1.0, 3.0]), np.array([-6.0, 0.0, 9.0])
    centres = (origin + ranges[:, None] * beams[:, None]).reshape(-1, 3)
    beams = np.repeat(beams, 2, axis=0)
    points = turn((centres[:, None] + offsets[:, None] * beams[:, None]).reshape(-1, 3), -6)
    mix = np.repeat(turn(beams, -6) / beams[:, :1], 3, axis=0)
    shift = np.repeat(centres[:, 0].max() - centres[:, 0], 3)
    slopes = np.linalg.pinv(np.column_stack([np.ones(6), centres[:, [2, 1]]]))[1:]
    of_lidar = np.kron(np.vstack([np.full(6, 1 / 6), slopes]), [0.25, 0.5, 0.25])
    root = np.sqrt(share)
    of_rotor = np.linalg.pinv(root[:, None] * np.column_stack([np.ones(len(nodes)), nodes[:, ::-1]])) * root

    points = np.vstack([points, np.column_stack([np.zeros(len(nodes)), nodes])])
    mix, shift = np.vstack([mix, np.tile([1, 0, 0], (len(nodes), 1))]), np.append(shift, np.zeros(len(nodes)))
    apart, results = points - points[:, None], []
    for index, k in enumerate(K):
        pairs = np.einsum("pi,ijpq,qj->pq", mix, cross_spectra(index, apart[..., 1], apart[..., 2]), mix)
        pairs = pairs * np.exp(1j * k * (apart[..., 0] + shift - shift[:, None]) - decay / 2 * k * abs(apart[..., 0]))
        blocks = (
            (of_rotor, pairs[18:, 18:], of_rotor),
            (of_lidar, pairs[:18, :18], of_lidar),
            (of_rotor, pairs[18:, :18], of_lidar),
        )
        results.append([abs(np.einsum("sp,pq,sq->s", *block)) for block in blocks])
    return np.transpose(results)


TILTED = {
    "position": [2, 1, 3],
    "tilt": 3,
    "roll": 5,
    "ranges": [30, 45],
    "scan": {"kind": "beams", "angles": [[-20, 10], [10, 14], [15, -12]]},
    "probe": {"kind": "table", "offsets": [-6, 0, 9], "weights": [1, 2, 1]},
}


def all_curves(result):
    return np.array(
        [[result[prefix + name] for name in CURVES] for prefix in ("", "vertical_shear_", "horizontal_shear_")]
    )


@pytest.mark.parametrize("coherent", ["u", "uvw"])
def test_kaimal_agrees_with_the_direct_double_sum(predict, coherent):
    def kaimal(index, dy, dz):
        distance = np.hypot(dy, dz)
        each = [np.exp(-DECAY[index] * distance) if name in coherent else distance < 1e-9 for name in "uvw"]
        return np.einsum("ij,i,ipq->ijpq", np.eye(3), SPECTRA[:, index], np.array(each, float))

    nodes = Turbine(diameter=40, hub_height=60).rotor_points(4)
    share = TipRootWeighting().weight(np.hypot(*nodes.T) / 20)
    turbulence = {"coherent": coherent, "evolution": {"decay": 0.3}}
    result = predict(TILTED, turbulence, {"misalignment": 6}, rotor_spacing=4, rotor_weighting="tip_root", **AT_ONCE)
    np.testing.assert_allclose(all_curves(result), direct_sums(kaimal, nodes, share, 0.3), rtol=2e-5)


def test_mann_agrees_with_the_direct_sum_over_the_tensor(predict):
    """Trapezoids over the whole wavenumber plane, with no table and no symmetry; they hold to about 1 %."""
    even = np.arange(-160.5, 161) * 0.055

    def mann(index, dy, dz):
        if index != 2:
            return np.zeros((3, 3, *dy.shape))
        # Cells far out are wider than a wave, so each takes the wave's mean over it.
        across, width = 0.005 * np.sinh(even), 0.005 * np.cosh(even) * 0.055
        tensor = mann_tensor(K[2], across[:, None], across, 20, 3.9, 0.1) * width * width[:, None]
        y, z = (np.exp(1j * np.outer(d, across)) * np.sinc(np.outer(d, width) / (2 * np.pi)) for d in (dy, dz))
        six = ((y @ tensor) * z).sum(axis=-1).reshape(6, *dy.shape)
        return 4 * np.pi / 10 * six[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]

    nodes = Turbine(diameter=40, hub_height=60).rotor_points(10)
    result = predict(TILTED, MANN, {"misalignment": 6}, rotor_spacing=10, **AT_ONCE)
    np.testing.assert_allclose(
        all_curves(result)[..., 2], direct_sums(mann, nodes, np.ones(len(nodes)))[..., 2], rtol=0.01
    )


def test_the_mann_table_has_the_one_point_spectra_and_the_isotropic_coherence():
    k1 = np.array([0.003, 0.05, 1.0])
    sheared = mann_table.cross_spectra(20.0, 3.9, tuple(k1), 0.3, 10.0)
    np.testing.assert_allclose(sheared[0, 0, [0, 1, 2, 4], :3], one_point_spectra(k1, 20, 3.9), rtol=3e-3)
    table = mann_table.cross_spectra(20.0, 0.0, tuple(k1), 0.3, 200.0)[1:, 0, 0, :3]
    zeta = np.outer(0.3 * np.sinh(mann_table.STEP * np.arange(1, len(table) + 1)), np.hypot(k1, 1 / 20))
    von_karman = 2 / gamma_function(5 / 6) * (zeta / 2) ** (5 / 6) * (kv(5 / 6, zeta) - zeta / 2 * kv(1 / 6, zeta))
    np.testing.assert_allclose(table / one_point_spectra(k1, 20, 0.0)[0], von_karman, atol=2e-3)


def test_the_public_four_beam_case(public_data):
    theirs = loadmat(public_data / "task52/LidarRotorSpectra_IEA15MW_4BeamPulsed.mat", squeeze_me=True)
    offsets = 7.5 * np.arange(-5, 6)
    probe = {"kind": "table", "offsets": offsets.tolist(), "weights": (2 ** (-4 * (offsets / 30) ** 2)).tolist()}
    scan = {"kind": "beams", "angles": [[15, 12.5], [15, -12.5], [-15, -12.5], [-15, 12.5]]}
    analysis = {"kind": "correlation", "lidar": "four", "rotor_spacing": 8, "scan_timing": False}
    scenario = {
        "turbine": {"preset": "iea_15mw"},
        "wind": {"speed": 18, "turbulence": {"kind": "kaimal", "turbulence_class": "B"}},
        "lidars": {"four": {"distances": [160], "scan": scan, "probe": probe}},
        "analyses": {"it": analysis | {"frequencies": {"start": 1 / 1024, "stop": 1, "step": 1 / 1024}}},
    }
    ours = simlidar.run(scenario, report=False).analyses["it"]
    for name, key in zip(CURVES, ("S_RR", "S_LL", "S_RL"), strict=True):
        np.testing.assert_allclose(ours[name], abs(theirs[key]), rtol=1e-5)
    assert 18 * ours["absolute_cutoff_wavenumber"] == pytest.approx(0.1232, abs=5e-5)
    assert ours["half_coherence_wavenumber"] == pytest.approx(0.01645, abs=5e-6)


def test_the_figures_of_merit_lie_on_the_curves_whatever_frequencies_are_shown(predict):
    first = predict(TILTED, lead_time=0.5, shears=False)
    names = ("cutoff_wavenumber", "absolute_cutoff_wavenumber", "half_coherence_wavenumber")
    there = predict(
        TILTED, lead_time=0.5, shears=False, frequencies=[0, *(first[n].item() * 10 / (2 * np.pi) for n in names)]
    )
    gain = there["transfer_function"].values
    np.testing.assert_allclose(
        [gain[1] / gain[0], gain[2], there["coherence"][3]], [10**-0.15, 10**-0.15, 0.5], rtol=2e-4
    )
    assert [there[name] for name in names] == [first[name] for name in names]
    assert first["smallest_eddy"] == pytest.approx(2 * np.pi / first["half_coherence_wavenumber"].item() / 40)
    assert first["filter_delay"] == pytest.approx(1 / (2 * np.pi * first["filter_frequency"].item()))
    assert first["buffer_time"] == pytest.approx(first["travel_time"].item() - 1.5 - first["filter_delay"].item() - 0.5)


def test_the_fitted_filter_follows_the_transfer_function(predict):
    result = predict(STARE, scan_timing=False)
    low = result["wavenumber"] < result["cutoff_wavenumber"]
    assert abs(result["filter_response"] - result["transfer_function"])[low].max() < 0.06


@pytest.mark.parametrize("coherent", ["u", "uvw"])
def test_a_result_that_depends_on_the_probes_nodes_says_so(predict, coherent):
    wide = {"distances": [30], "scan": {"kind": "beams", "angles": [[-40, 0], [40, 0]]}}
    few, many = (
        predict(wide | {"probe": {"kind": "gaussian", "nodes": nodes}}, {"coherent": coherent}) for nodes in (19, 61)
    )
    depends = abs(few["explained_variance"] / many["explained_variance"] - 1) > 1e-3
    assert depends == ("flatters" in few.attrs.get("notes", "")) == (coherent == "u")


def test_a_gain_that_never_falls_gives_no_cutoff_and_needs_no_filter(table):
    run = simlidar.run(
        table({"preset": "zephir_dm", "distances": [30], "focus_dwell": 30}, {"beams": [0, 25]}), report=False
    )
    summary = run.summary["analyses"]["it"]
    assert summary["cutoff_wavenumber"] is None
    assert "half_coherence_wavenumber" in run.summary["notes"][-3] + run.summary["notes"][-2] + run.summary["notes"][-1]


def test_aliasing_of_instant_shots_folds_the_spectrum(predict):
    lidar = STARE | {"scan": {"kind": "beams", "dwell": 2}, "subsamples": 1}
    folded = kaimal_spectrum(abs(F + 0.5 * np.arange(-4, 5)[:, None]), 10, 1, 340.2).sum(axis=0)
    np.testing.assert_allclose(
        predict(lidar, frequencies=F.tolist(), aliasing=True)["lidar_spectrum"], folded, rtol=1e-9
    )


def test_merging_many_points_changes_little(predict, monkeypatch):
    lidar = {"kind": "cw", "distances": [40], "scan": {"kind": "cone", "half_angle": 12, "points": 6}}
    whole = predict(lidar, {"evolution": {"decay": 0.4}}, shears=False, rotor_spacing=4)
    monkeypatch.setattr(footprint, "MOST_POINTS", 200)
    merged = predict(lidar, {"evolution": {"decay": 0.4}}, shears=False, rotor_spacing=4)
    assert "merged" in merged.attrs["notes"]
    assert merged["half_coherence_wavenumber"] == pytest.approx(whole["half_coherence_wavenumber"].item(), rel=0.02)


def test_a_lidar_on_the_ground_turns_with_the_wind(predict):
    def profiler(place, direction):
        lidar = {"preset": "windcube_dbs", "site_position": place, "distances": [50, 70], "probe": "point"}
        return predict(lidar, wind={"direction": direction}, shears=False)

    west, north = profiler([-150, 0, 1], 270), profiler([0, 150, 1], 0)
    np.testing.assert_allclose(west["coherence"], north["coherence"], rtol=1e-6)
    assert 0.9 < west["steady_gain"] < 1.05


@pytest.mark.parametrize(
    ("lidar", "settings", "turbulence", "message"),
    [
        ({}, {"lidar": "two"}, {}, "lidar = 'two' is not in the scenario"),
        ({}, {"rotor_spacing": 30}, {}, "rotor_spacing = 30 m does not suit.*from 0.08 to 20 m"),
        ({}, {"rotor_spacing": 20, "rotor_weighting": "tip_root"}, {}, "leaves no weight"),
        ({}, {"gates": [1]}, {}, "gates names 1, but the lidar's gates are 0 to 0"),
        ({}, {"beams": [3]}, {}, "beams names 3"),
        ({}, {"distances": [60]}, {}, "no gate; choose from 50 m"),
        ({}, {"distances": [50], "gates": [0]}, {}, "both given"),
        ({}, {"aliasing": True, "scan_timing": False}, {}, "set scan_timing = true"),
        ({}, {"frequencies": [-1]}, {}, "frequencies"),
        ({}, {"frequencies": {"start": 1, "stop": 0.5, "count": 3}}, {}, "not above start"),
        ({}, {"frequencies": {"start": 0, "stop": 1}}, {}, "no step or count"),
        ({}, {"frequencies": {"start": 0, "stop": 1, "count": 3, "log": True}}, {}, "start above zero"),
        ({}, {"frequencies": {"start": 0, "stop": 1, "step": 1e-9}}, {}, "over 100000 frequencies"),
        ({}, {}, {"intensity": 0}, "no turbulence"),
        ({"heading": 90}, {}, {}, "right angles"),
    ],
)
def test_bad_settings_are_refused_by_the_check(table, lidar, settings, turbulence, message):
    with pytest.raises(InputError, match=message):
        simlidar.check(table(STARE | lidar, settings, turbulence))


def test_a_prediction_needs_a_turbulence_model(table):
    with pytest.raises(InputError, match=r'wind\.turbulence is missing.*"kaimal" or "mann"'):
        simlidar.check(table(STARE, {}) | {"wind": {"speed": 10}})
