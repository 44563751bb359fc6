"""How far a campaign's gain depends on the few boxes that its periods share."""

from typing import Any

import numpy as np

import simlidar as sl
from simlidar.study.campaign.settings import CampaignTable
from simlidar.study.scoring import score
from validation._report import Basis, Report

POOL = CampaignTable.model_fields["boxes"].default
BOXES, EACH = 2 * POOL, 110
FITS: dict[str, tuple[str, dict[str, Any]]] = {
    "near": ("wind and induction, 48 to 85 m", {"model": "wind_induction", "distances": [48, 64, 85]}),
    "far": ("wind, 249 m", {"distances": [249]}),
}


def main() -> None:
    report = Report(
        __file__,
        "The pool of boxes of a campaign",
        Basis.KNOWN_TRUTH,
        f"A four-beam lidar measures {EACH} periods in each of {BOXES} Mann boxes of 12 % intensity. The gains of the "
        f"boxes are independent, so their scatter gives the standard error of a campaign of {POOL * EACH} periods in "
        f"the default pool of {POOL}, itself known to about a fifth. Beside it stands the error that a new box for "
        "every period would leave, from the residuals. The first should be under 0.1 %.",
    )
    turbulence = {"kind": "mann", "intensity": 0.12, "grid": {"spacing": [8, 8, 8]}}
    scenario = {
        "turbine": {"preset": "siemens_2300_93"},
        "wind": {"speed": 8, "induction": "self_similar", "turbulence": turbulence},
        "campaign": {"periods": BOXES * EACH, "boxes": BOXES, "climate": {"speeds": [4, 18], "misalignment_std": 3}},
        "lidars": {"front": {"preset": "wind_iris_4", "distances": [48, 64, 85, 249], "subsamples": 1}},
        "analyses": {name: {"kind": "model_fit", "lidar": "front"} | fit for name, (_, fit) in FITS.items()},
    }
    run, rows = sl.run(scenario, report=False), []
    for name, (words, _) in FITS.items():
        estimate, truth = run.compared[name]["wind_speed"].values
        pairs = zip(estimate.reshape(BOXES, EACH), truth.reshape(BOXES, EACH), strict=True)
        pooled = np.std([score(*pair)["gain"] for pair in pairs], ddof=1) / np.sqrt(POOL)
        gain = score(estimate, truth)["gain"]
        fresh = np.sqrt(BOXES / POOL * np.nansum((truth * (estimate - gain * truth)) ** 2)) / np.sum(truth**2)
        rows.append(
            [words, f"{gain:.4f}", f"{100 * pooled:.3f} %", f"{100 * fresh:.3f} %", report.check(pooled < 1e-3)]
        )
    report.table(["fit", "gain", "standard error with the pool", "with a box a period", "under 0.1 %"], rows)
    report.finish()


if __name__ == "__main__":
    main()
