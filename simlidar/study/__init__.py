"""Studies: scenarios, runs, campaigns, sweeps, optimisation and regression tests. `simlidar` exports their API."""

import simlidar.io  # noqa: F401  (importing registers the kinds that name a file)

__all__: list[str] = []
