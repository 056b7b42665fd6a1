"""Resuming, within one process. Real kills are in tests/cli/test_interruption.py."""

import collections
import errno
import json
import os
import shutil
import types

import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference.identity import identity, with_warmup
from jaxext.inference.prepare import prepare
from jaxext.runtime import checkpoint, jobs, migrations, records
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.samplers.collapsed import climb, window
from jaxext.samplers.schedule import make_schedule
from tests.helpers import (
    FIRST,
    SHORT,
    Crash,
    Failing,
    count_calls,
    despite_crashes,
    quiet,
    slow,
    small_data,
    small_shape,
)

pytestmark = [small_shape, quiet, pytest.mark.filterwarnings("ignore:.*earlier jaxext")]


def test_checkpoints_of_other_runs_and_damaged_ones_are_refused_untouched(climbed, tmp_path):
    jx.fit(small_data(), **SHORT, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for data, settings, cause in [
        (small_data(1), {}, "other data"),
        (small_data(), {"seed": 3}, "other seed"),
    ]:
        with pytest.raises(jx.InputError, match=cause):
            jx.fit(data, **SHORT, **settings, checkpoint=tmp_path)
    victim = tmp_path / "jaxext-chains.npz"
    whole = before[victim]
    for damaged in (whole[:999], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:], b""):
        victim.write_bytes(damaged)
        with pytest.raises(jx.InputError, match="damaged"):
            jx.fit(small_data(), **SHORT, checkpoint=tmp_path)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before | {
            victim: damaged
        }


@slow
def test_crashes_all_through_a_fit_change_nothing_and_lose_little(short, tmp_path, monkeypatch):
    steps, sweeps = (
        count_calls(monkeypatch, climb, "_step"),
        count_calls(monkeypatch, window, "_sample"),
    )
    (tmp_path / ".jaxext-chains.npz.0123abcd.partial").write_text("cut short")
    (tmp_path / ".notes.partial").write_text("not ours")
    fit = despite_crashes(
        lambda executor: jx.fit(small_data(), **SHORT, checkpoint=tmp_path, executor=executor),
        61,
        monkeypatch,
    )
    assert fit.posterior.equals(short.posterior)
    # Each of two chains takes 16 samples in each of four windows, and two in the last.
    whole = 2 * (4 * 16 + 2)
    climbs = len(list(tmp_path.glob("jaxext-finding*")))
    assert 70 * climbs <= len(steps) < 80 * climbs and whole <= len(sweeps) < whole + 10
    assert [path.name for path in tmp_path.glob(".*")] == [".notes.partial"]


def test_extending_resumes_but_never_goes_back(short, tmp_path):
    with pytest.raises(Crash):
        jx.extend(short, 20, checkpoint=tmp_path, executor=Failing(2))
    whole, nearly = jx.extend(short, 20), jx.extend(short, 19)
    shutil.copytree(tmp_path, behind := tmp_path / "copy")
    assert jx.extend(short, 20, checkpoint=tmp_path).posterior.equals(whole.posterior)
    # Two tasks make one sweep of two chains, which is not enough from the checkpoint's draw 31.
    assert jx.extend(nearly, 1, checkpoint=behind, executor=Failing(2)).posterior.equals(
        whole.posterior
    )


def test_the_tuning_is_written_once_and_is_missed_if_it_is_lost(short, tmp_path, monkeypatch):
    sizes, write = collections.defaultdict(list), checkpoint.write_atomically

    def noting(path, content):
        sizes[path.stem].append(len(content))
        write(path, content)

    monkeypatch.setattr(checkpoint, "write_atomically", noting)
    jx.extend(short, 10, checkpoint=tmp_path)
    (tuning,), pieces = sizes["jaxext-tuning"], sizes["jaxext-chains"]
    assert len(pieces) > 1 and max(pieces) < tuning / 4
    (tmp_path / "jaxext-tuning.npz").unlink()
    with pytest.raises(jx.InputError, match=r"lacks jaxext-tuning\.npz"):
        jx.extend(short, 10, checkpoint=tmp_path)


def test_a_failed_write_leaves_the_run_going_and_the_checkpoint_usable(
    short, climbed, tmp_path, monkeypatch
):
    fsync = os.fsync

    def fill_up(descriptor):
        if (tmp_path / "jaxext-chains.npz").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with (
        monkeypatch.context() as patch,
        pytest.warns(jx.DataWarning, match="run goes on.*No space"),
    ):
        patch.setattr(os, "fsync", fill_up)
        assert jx.fit(small_data(), **SHORT, checkpoint=tmp_path).posterior.equals(short.posterior)
    monkeypatch.setattr(window, "_sample", None)
    assert jx.fit(small_data(), **SHORT, checkpoint=tmp_path).posterior.equals(short.posterior)


def test_two_lambdas_are_two_covariances():
    one, same, other = (
        identity(prepare(small_data(), covariance=function))
        for function in (lambda h: 1 / (1 + h), lambda h: (1 + h) ** -1, lambda h: 1 / (1 + h**2))
    )
    assert one == same != other


def test_format_version_1_resumes(tmp_path, monkeypatch):
    """The fixture holds one climb after 30 steps, and two chains after 26 sweeps of warm-up."""
    shutil.unpack_archive(FIRST / "warm_up.zip", tmp_path)
    steps, starts, observe = count_calls(monkeypatch, climb, "_step"), [], window.observe
    monkeypatch.setattr(window, "observe", lambda *x: starts.append(x[1]) or observe(*x))
    data = jx.load(FIRST / "seasonal.nc").data
    fit = jx.fit(data, **SHORT | {"margins": "seasonal"}, checkpoint=tmp_path)
    assert len(steps) % 70 == 40
    for i in range(2):
        with np.load(tmp_path / "originals" / f"jaxext-warm-up-{i + 1}-of-2.npz") as stored:
            for name in ("theta", "levels"):
                assert any(np.array_equal(x[f"position.{name}"], stored[name]) for x in starts[:2])
    assert fit.posterior.sizes["draw"] == 30 and not fit.diagnosis.frozen.any()


def test_an_optimisers_state_survives_renamed_fields_and_is_dropped_if_its_form_changes():
    def state(names, *values):
        return collections.namedtuple("State", names)(*map(np.asarray, values))

    stored = jobs.pack(state("count mu", 7, [0.5, 0.25]))
    renamed = jobs.unpack(state("steps momentum", 0, [0.0, 0.0]), stored)
    assert renamed.steps == 7 and renamed.momentum.tolist() == [0.5, 0.25]
    for fresh in (
        state("n", 0),
        state("n mu nu", 0, [0.0, 0.0], 0.0),
        state("mu n", [0.0, 0.0], 0),
    ):
        assert jobs.unpack(fresh, stored) is fresh


def test_version_1_keeps_its_optimisers_memory(tmp_path, x64):
    name, prefix, optimiser = "screening-2-of-2", "climb.adam", climb._optimiser(climb.LONG)
    shutil.unpack_archive(FIRST / "select.zip", tmp_path)
    with np.load(tmp_path / f"jaxext-{name}.npz") as stored:
        owner = json.loads(str(stored["identity"]))[0]
        old = [x for key, x in stored.items() if key.startswith(prefix)]
    assert owner.pop("format version") == 1
    memory = records.from_arrays({}, Checkpoint(tmp_path, owner).load(name), f"{prefix}.")
    state = jobs.unpack(optimiser.init(np.zeros((1, 5))), memory)
    assert old[0] > 0, "the count of steps"
    for found, expected in zip(jax.tree.leaves(state), old, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT_VERSION", checkpoint.FORMAT_VERSION + 1)
        Checkpoint(tmp_path).save("chains", {"x": np.zeros(1)})
    with pytest.raises(jx.InputError, match="Upgrade jaxext"):
        Checkpoint(tmp_path)


@pytest.mark.parametrize(("step", "following"), [(1, 1), (75, 75), (76, 75), (78, 77), (153, 151)])
def test_an_older_screening_goes_on_at_the_same_place_in_its_two_climbs(step, following):
    """Each had 77 steps, of which the last but one averaged the path and dropped it."""
    theta = np.ones((1, 5))
    old = {"theta": theta, "levels": np.zeros((1, 2, 3)), "interweave": np.ones(1, bool)}
    (new,) = migrations.upgrade("screening-1-of-2", old | {"step": step, "share": 0.5}, 2).values()
    assert new["step"] == following
    found = records.from_arrays(climb.Climb(climb.End(0, 0, 0), 0, 0, {}), new, "climb.")
    assert climb.arrive(found).theta.tolist() == theta.tolist() and found.here.interweave


@pytest.mark.parametrize(
    ("fields", "stored", "given", "expected"),
    [
        ("ab", None, None, 80),
        ("abc", None, None, 200),
        ("ab", 200, None, 200),
        ("abc", 80, None, 80),
        ("abc", 200, 30, 30),
    ],
)
def test_the_default_warm_up_suits_the_fields_or_the_stored_run(
    tmp_path, fields, stored, given, expected
):
    if stored:
        Checkpoint(tmp_path, {"num_warmup": stored}).save("chains", {"x": np.zeros(1)})
    schedule = make_schedule("collapsed", 4, given, None, 1, 0)
    study = types.SimpleNamespace(fields=list(fields))
    assert with_warmup(schedule, given, study, tmp_path).num_warmup == expected
