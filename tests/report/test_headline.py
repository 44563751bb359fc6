import simlidar as sl
from simlidar.report.items import Table


def test_results_have_their_units_and_say_when_some_are_left_out():
    run = sl.run(
        {
            "duration": 30,
            "turbine": {"diameter": 60, "hub_height": 60},
            "wind": {"speed": 8, "profile": {"kind": "power_law", "exponent": 0.2}},
            "lidars": {"front": {"preset": "wind_iris_4", "distances": [60, 90]}},
            "analyses": {
                "fit": {"kind": "model_fit", "lidar": "front", "period": 10},
                "again": {"kind": "model_fit", "lidar": "front", "period": 10},
                "both": {"kind": "comparison", "series": "fit", "reference": "again", "period": 10},
            },
        },
        report=False,
    )
    (table,) = (item for item in run.headline() if isinstance(item, Table) and item.caption.startswith("Results"))
    assert table.caption == "Results: the first 14 of 27 for both; see summary.json"
    units = {row[1]: row[2] for row in table.rows}
    assert [units[f"wind_speed.{key}"] for key in ("bias", "rmse", "offset", "gain")] == ["m/s"] * 3 + [""]
