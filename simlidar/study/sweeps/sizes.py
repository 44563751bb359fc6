"""What `simlidar check` says of a scenario's sweep and search."""

from collections.abc import Iterator

from simlidar.core.errors import within
from simlidar.report.items import Text
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.design import design


def study_sizes(scenario: Scenario) -> Iterator[Text]:
    """The work that each would be, once its keys are checked."""
    if scenario.sweep is not None:
        yield Text(f"The sweep has {len(design(scenario)):,} cases. The sizes above are of the scenario as it stands.")
    if scenario.optimise is not None:
        from simlidar.study.optimisation.trials import Space

        with within(scenario.label):
            trials = Space.of(scenario).most_trials
        yield Text(f"The {scenario.optimise.chosen_search.kind} search makes up to {trials:,} trials.")
