import numpy as np
import pytest

from simlidar.core.atomic import replacing
from simlidar.core.clock import averaging_periods, stamps
from simlidar.core.errors import InputError, within
from simlidar.core.series import Sinusoid, TableSeries
from simlidar.core.streams import random_stream
from simlidar.core.threads import in_threads, thread_limit


def test_a_compass_series_turns_the_short_way():
    series = TableSeries(times=[0, 10], values=[350, 10])
    assert series.at(np.array([5.0]), compass=True) % 360 == pytest.approx(0)
    assert series.at(np.array([5.0])) == pytest.approx(180)


def test_a_sinusoid_peaks_after_a_quarter_period():
    assert Sinusoid(mean=1, amplitude=2, period=8).at(np.array([2.0])) == pytest.approx(3)


def test_periods_are_stamped_at_their_start_and_skip_gaps():
    start = np.datetime64("2020-05-01T00:00", "ns")
    bounds, index = averaging_periods(stamps(start, [599.9, 600, 1900]), 600)
    np.testing.assert_array_equal(bounds[:, 0], stamps(start, [0, 600, 1800]))
    np.testing.assert_array_equal(index, [0, 1, 2])


def test_streams_depend_on_their_labels_alone():
    assert random_stream(1, "a", "b").random() == random_stream(1, "a", "b").random()
    assert len({random_stream(*key).random() for key in [(1, "a", "b"), (1, "ab"), (2, "a", "b")]}) == 3


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_cover_each_index_once(threads):
    counts = np.zeros(17, int)

    def work(start, stop):
        counts[start:stop] += 1

    with thread_limit(threads):
        in_threads(work, len(counts))
    assert (counts == 1).all()


def test_a_place_is_named_once():
    with pytest.raises(InputError, match=r"^file: key: wrong$"), within("file"), within("file"), within("key"):
        raise InputError("wrong")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")

    def fail():
        with replacing(path) as partial:
            partial.write_text("ne")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fail()
    assert [(item.name, item.read_text()) for item in tmp_path.iterdir()] == [("kept.txt", "old")]
