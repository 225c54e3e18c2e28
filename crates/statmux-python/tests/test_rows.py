"""Results as arrays, frames, tables and plots."""

import io
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas
import pytest
from matplotlib import pyplot

import statmux

MM1 = statmux.Model(model="mmpp", capacity=10, sources=[{"rate": 1}])
VOICE = statmux.example("voice")


def command(*words, text=None):
    return subprocess.run(
        [sys.executable, "-m", "statmux", *words], input=text, capture_output=True, text=True, check=False
    )


def test_arrays_hold_the_closed_form_even_below_the_range_of_a_float():
    levels = np.array([0, 3, 4999])
    rows = MM1.solve(at=levels, measures=["overflow", "mean"])
    tail = rows["overflow"]
    assert tail.level.tolist() == levels.tolist() and tail.value.dtype == np.float64
    assert tail.value == pytest.approx([0.1, 1e-4, 0], rel=1e-10, abs=0)
    assert tail.log10 == pytest.approx([-1, -4, -5000], abs=1e-9)
    assert (tail.rel_error <= 1e-10).all() and np.isnan(rows["mean"].level).all()
    assert [row.level for row in tail[tail.log10 < -2]] == [3, 4999] and tail[-1].level == 4999
    with pytest.raises(KeyError, match="overflow"):
        rows["loss"]


def test_a_frame_has_the_columns_and_cells_of_the_command():
    rows = VOICE.solve(
        at="20 ms", quantile=0.99, measures=["overflow", "quantile"], sweep={"count": range(40, 43)}
    )
    flags = ["--at=20 ms", "--quantile=0.99", "--measures=overflow,quantile", "--sweep=count=40:42:1"]
    printed = command("solve", "-", *flags, "--format=csv", text=VOICE.to_toml()).stdout
    wanted, frame = pandas.read_csv(io.StringIO(printed)), rows.to_pandas()
    assert list(frame) == list(wanted) and len(frame) == 6
    for name in ("level", "value", "count", "probability"):
        np.testing.assert_allclose(frame[name], wanted[name], rtol=1e-14)
    assert frame["measure"].tolist() == wanted["measure"].tolist()
    assert repr(rows) == command("solve", "-", *flags, text=VOICE.to_toml()).stdout.rstrip()


def test_the_command_keeps_its_exit_statuses():
    assert command("--version").stdout.split() == ["statmux", statmux.__version__]
    refused = command("solve", "absent.toml")
    assert refused.returncode == 2 and "absent.toml" in refused.stderr
    assert command("solve", "-", "--digits=30", "--precision=f64", text=VOICE.to_toml()).returncode == 3


def test_too_few_digits_give_the_rows_and_a_warning():
    with pytest.warns(statmux.AccuracyWarning, match="digits") as caught:
        rows = MM1.solve(measures="mean", digits=30, precision="f64")
    assert rows[0].value == pytest.approx(1 / 9) and caught[0].filename == __file__


def test_an_unstable_point_of_a_sweep_is_nan():
    rows = MM1.solve(measures="mean", sweep={"capacity": [0.5, 2]})
    assert (
        rows.note.tolist() == ["unstable", None]
        and math.isnan(rows.value[0])
        and rows.value[1] == pytest.approx(1)
    )


def test_a_bracket_holds_the_exact_value():
    exact = VOICE.solve(at="20 ms", measures="overflow")[0]
    bracket = VOICE.solve(at="20 ms", measures="overflow", method="bounds")[0]
    assert bracket.lower < exact.value < bracket.upper and math.isnan(exact.upper)


def test_a_simulation_repeats_with_its_seed_and_verify_agrees():
    first, again, other = (MM1.simulate(measures="mean", seed=seed, work=0.01)[0] for seed in (1, 1, 2))
    assert first.value == again.value != other.value and first.value == pytest.approx(
        1 / 9, rel=2 * first.rel_error
    )
    checked = MM1.verify(at=1, measures="overflow", work=0.01)
    assert checked.agrees and len(set(checked.column("method"))) > 2


def test_rows_survive_a_pickle():
    rows = VOICE.solve(at=[0, 1000], measures=["overflow", "mean"])
    same = pickle.loads(pickle.dumps(rows))
    assert same.to_pandas().equals(rows.to_pandas()) and repr(same["mean"]) == repr(rows["mean"])
    assert len(same["overflow"].plot().lines) == 1


def test_a_plot_has_a_curve_for_each_point_of_a_sweep():
    rows = VOICE.solve(at=np.linspace(0, 2e5, 5), measures="overflow", sweep={"count": [40, 50]})
    _, axes = pyplot.subplots()
    assert rows.plot(axes) is axes and axes.get_yscale() == "log"
    assert np.concatenate([line.get_ydata() for line in axes.lines]) == pytest.approx(
        rows.value, rel=1e-6, abs=0
    )
    assert rows._repr_html_().count("<tr>") == 11


def test_pandas_and_matplotlib_are_imported_only_when_used():
    script = "import statmux, sys; repr(statmux.example('voice').solve()); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "statmux" in modules and not {"pandas", "matplotlib"} & set(modules)
