"""Traces as arrays, frames and files."""

import io

import numpy as np
import pandas
import pytest

import statmux


def load(trace, **reading):
    return statmux.replay(trace, **{"capacity": 10} | reading, measures="load")[0].value


@pytest.mark.parametrize(
    "bins", [[3.0, 9.0, 1.0], [1, 2, 3], [1, 1, 1, 3], list(range(1, 40)), [0, 0, 5, 0], [0.001, 1.234]]
)
def test_every_bin_of_an_array_counts_though_it_looks_like_a_total_or_a_counter(bins):
    assert load(np.array(bins), interval=1) == load(bins, interval=1) == pytest.approx(np.mean(bins) / 10)


def test_a_replay_follows_the_recursion_by_hand():
    # The queue ends the three bins at 0, 4 and 0.
    rows = statmux.replay(np.array([3.0, 9.0, 1.0]), interval=1, capacity=5, at=[0, 2, 4])
    assert rows["overflow"].value == pytest.approx([1 / 3, 1 / 3, 0])


def test_a_frame_a_series_and_an_open_file_agree():
    sizes = np.random.default_rng(1).integers(1, 1000, 50)
    series = pandas.Series(sizes, pandas.date_range("2024-01-01", periods=50, freq="2s"), name="bytes")
    wanted = pytest.approx(sizes.mean() * 8 / 2 / 1e4)
    for trace in (series, series.to_frame(), io.StringIO(series.to_csv(index_label="time"))):
        assert load(trace, capacity="10 kb/s", size_unit="B") == wanted


@pytest.mark.parametrize(
    "bins", [[1, np.nan, 2], ["a", "b"], np.ones((3, 3)), np.ma.masked_equal([1, 2, 3], 2), [[1, 2], [3]], []]
)
def test_an_array_that_is_no_trace_is_refused(bins):
    with pytest.raises(statmux.InputError):
        load(bins, interval=1)


def test_a_fit_keeps_the_mean_rate():
    bins = np.repeat(np.random.default_rng(1).integers(0, 9, 300), 5)
    fitted = statmux.fit(bins, interval="10 ms", size_unit="kB", method="minisources")
    assert float(fitted.model.mean_rate) == pytest.approx(bins.mean() * 8e5, rel=1e-4)
    assert fitted.rows["trace_bins"][0].value == 1500 and isinstance(fitted.warnings, list)
    assert statmux.fit(mean=2, variance=1, decay=3).model.mean_rate == pytest.approx(2)
