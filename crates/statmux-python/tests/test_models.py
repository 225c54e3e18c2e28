"""Models from Python's values, and the errors that bad ones get."""

import copy
import pickle
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import statmux

TALKERS = {"count": 50, "mean_on": "352 ms", "mean_off": "650 ms", "peak": "64 kb/s"}


def mm1(rate, capacity=1, **fields):
    return statmux.Model(model="mmpp", capacity=capacity, sources=[{"rate": rate}], **fields)


def test_keys_text_and_a_file_give_the_same_model():
    voice = statmux.example("voice")
    Path("voice.toml").write_text(voice.to_toml())
    built = statmux.Model(model="fluid", capacity="1.536 Mb/s", sources=[TALKERS])
    assert built == voice == statmux.Model.read("voice.toml") == statmux.Model.parse(voice.to_toml())
    assert (built.kind, built.capacity, built.buffer, built.counts) == ("fluid", 1_536_000, None, [50])


@pytest.mark.parametrize("name", statmux.examples())
def test_an_example_survives_a_pickle(name):
    model = statmux.example(name)
    for same in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (same, hash(same), same.load, same.counts) == (model, hash(model), model.load, model.counts)


@pytest.mark.parametrize(
    "rate", [0.4, np.float64(0.4), np.float32(0.4), Fraction(2, 5), Decimal("0.4"), "2/5"]
)
def test_a_number_is_the_decimal_that_prints_as_it(rate):
    assert mm1(rate).load == Fraction(2, 5)
    mean = mm1(rate).solve(measures="mean", digits=60)[0].decimal
    assert abs(Fraction(mean) - Fraction(2, 3)) < Fraction(1, 10**60)


@pytest.mark.parametrize("rate", [1e-20, 1e22, 10**30, Decimal("1E+3"), np.uint8(7), Fraction(1, 3)])
def test_every_spelling_of_a_number_is_read(rate):
    assert mm1(rate, buffer=1).mean_rate == Fraction(str(rate))


def test_a_generator_may_be_an_array_and_a_time_a_timedelta():
    source = {"count": np.int64(3), "generator": np.array([[-0.5, 0.5], [2, -2]]), "rates": np.arange(2)}
    assert statmux.Model(model="fluid", capacity=1, sources=[source]).load == Fraction(3, 5)
    timed = TALKERS | {"mean_on": timedelta(milliseconds=352), "mean_off": np.timedelta64(650, "ms")}
    assert (
        statmux.Model(model="fluid", capacity="1.536 Mb/s", sources=[timed]).load
        == statmux.example("voice").load
    )


def test_set_makes_a_new_model():
    mix = statmux.example("voice-and-video")
    before = mix.counts
    assert mix.set({"sources.2.count": 1}).counts == [before[0], 1] != before == mix.counts
    finite = statmux.example("voice").set(buffer="1 kB")
    assert (finite.buffer, finite.set(buffer=None).buffer) == (8000, None)


@pytest.mark.parametrize("name", ['a "quoted" name', "x\\y", "語 🎥", "1,5", "a = 1 # b"])
def test_a_name_stays_text(name):
    model = statmux.Model(model="fluid", capacity="2 Mb/s", sources=[TALKERS | {"name": name}])
    assert name in repr(statmux.Model.parse(model.to_toml()))


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: mm1(2).solve(), statmux.UnstableError, "load"),
        (lambda: mm1(float("nan")), statmux.InputError, "rate"),
        (lambda: mm1(-1), statmux.InputError, "rate"),
        (lambda: mm1(0.5, bufer=3), statmux.InputError, "buffer"),
        (lambda: mm1(0.5).solve(measures="overflw"), statmux.InputError, "overflow"),
        (lambda: mm1(0.5).solve(at=[1, float("inf")]), statmux.InputError, "inf"),
        (lambda: mm1(0.5).solve(at=np.ones((2, 2))), statmux.InputError, "at"),
        (lambda: mm1(0.5).solve(digits=0), statmux.InputError, "digits"),
        (lambda: mm1(0.5).plan("buffer"), statmux.InputError, "overflow"),
        (lambda: statmux.example("backbone").solve(method="exact"), statmux.LimitError, "limit"),
        (lambda: statmux.example("vioce"), statmux.InputError, "voice"),
        (lambda: statmux.Model.read("absent.toml"), statmux.InputError, "absent.toml"),
        (lambda: statmux.Model.parse("model = 'fluid'\ncapacity = ["), statmux.InputError, "2"),
    ],
)
def test_an_error_has_its_class_and_its_cause(call, kind, words):
    with pytest.raises(kind, match=words) as raised:
        call()
    assert isinstance(raised.value, statmux.Error) and isinstance(raised.value, ValueError)
    assert type(pickle.loads(pickle.dumps(raised.value))) is kind


def odd_values():
    endless = []
    endless.append(endless)
    numbers = [0, -1, 1e308, 5e-324, 10**5000, float("nan"), 1j, True, np.ma.masked, np.timedelta64("NaT")]
    texts = ["", "-", "--help", "\0", "\ud800", "1e999999999", "1/0", b"\xff"]
    return [*numbers, *texts, [], [[]], [None], {}, {1: 2}, object(), endless, np.array(3.0)]


@pytest.mark.filterwarnings("ignore::statmux.AccuracyWarning", "ignore:.*masked element")
@pytest.mark.parametrize("value", odd_values(), ids=lambda value: type(value).__name__)
def test_an_odd_value_gets_an_answer_or_an_error_of_ours(value):
    link = mm1(0.5)
    calls = [
        lambda: mm1(value),
        lambda: statmux.Model(model=value, capacity=value, sources=value),
        lambda: link.set(buffer=value),
        lambda: link.solve(at=value, measures="load"),
        lambda: link.solve(measures=value),
        lambda: link.solve(measures="load", sweep={"capacity": value}),
        lambda: link.solve(measures="load", digits=value),
        lambda: link.plan(value, overflow=0.1),
        lambda: statmux.replay([1, value, 2], interval=1, capacity=2),
    ]
    for call in calls:
        try:
            call()
        except statmux.Error as error:
            assert "fault of its own" not in str(error)
