"""Whatever happens on the way, a data set ends with the rows of a clean run."""

import errno
import shutil
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.data_gen.storage.dataset import open_dataset
from nosepoint.data_gen.storage.places import place
from nosepoint.grid import InputError
from support import DATA
from support.datasets import generate, in_turn


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    dataset, _ = generate(tmp_path_factory.mktemp("clean"), 300)
    return pd.read_parquet(dataset.folder)


def assert_rows(folder, clean, count):
    pd.testing.assert_frame_equal(pd.read_parquet(folder), clean[:count], check_exact=True)
    assert open_dataset(folder).read(["sample"])["sample"].to_pylist() == list(range(count))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(1, 300), st.integers(40, 300), st.integers(1, 3)), min_size=1, max_size=4))
def test_no_history_of_sizes_shards_and_threads_changes_a_row(tmp_path_factory, clean, history):
    folder = tmp_path_factory.mktemp("history")
    for samples, shard_rows, threads in history:
        generate(folder, samples, shard_rows, partial(in_turn, threads=threads))
        assert_rows(folder, clean, samples)


def test_more_samples_extend_and_fewer_lose_nothing(tmp_path):
    reused = [sum(m.shard.rows for m in generate(tmp_path, n, 100)[1] if m.reused) for n in (150, 300, 120, 300)]
    assert reused == [0, 150, 100, 300]


def test_an_interrupted_job_is_not_read_and_resumes_to_the_same_bytes(tmp_path):
    def interrupted(task, items):
        yield from islice(in_turn(task, items), 2)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        generate(tmp_path / "a", 300, 50, interrupted)
    (tmp_path / "a" / ".0123.partial").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"unfinished\. Repeat"):
        open_dataset(tmp_path / "a")
    assert [made.reused for made in generate(tmp_path / "a", 300, 50)[1]] == [True] * 2 + [False] * 4
    generate(tmp_path / "b", 300, 50)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_full_disk_leaves_no_partial_shard(tmp_path, monkeypatch, clean):
    def filling(path, content, write=Path.write_bytes):
        if len(list(tmp_path.glob("part-*"))) < 2:
            return write(path, content)
        write(path, content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "write_bytes", filling)
        generate(tmp_path, 300, 50)
    assert len(pd.read_parquet(tmp_path)) == 100
    generate(tmp_path, 300, 50)
    assert_rows(tmp_path, clean, 300)


def test_a_damaged_or_lost_shard_is_made_again(tmp_path):
    generate(tmp_path, 300, 100)
    whole, (first, _, last) = contents(tmp_path), sorted(tmp_path.glob("part-*"))
    first.write_bytes(whole[first.name][:900] + b"x" + whole[first.name][901:])
    last.unlink()
    assert [made.reused for made in generate(tmp_path, 300, 100)[1]] == [False, True, False]
    assert contents(tmp_path) == whole


def test_another_recipe_overwrites_nothing(tmp_path):
    generate(tmp_path, 50)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds rows of another"):
        generate(tmp_path, 50, share_deviation=0.2)
    assert contents(tmp_path) == before


def test_a_data_set_of_the_first_release_is_replaced_whole(tmp_path, clean):
    generate(folder := shutil.copytree(DATA / "format1" / "dataset", tmp_path / "old"), 60)
    assert_rows(folder, clean, 60)


def test_an_fsspec_url_holds_the_same_rows(clean):
    for samples in (130, 60):
        generate(place("memory://bucket/rows"), samples, 50)
    dataset = open_dataset(place("memory://bucket/rows"))
    assert dataset.read(["margin"])["margin"].to_pylist() == clean["margin"][:60].tolist()
    assert dataset.case().name == "case_ieee30"


@pytest.mark.parametrize(
    ("url", "message"), [("foo://x", "driver is installed"), ("sftp://me:pw@127.0.0.1/x", "password")]
)
def test_a_url_that_cannot_be_used_is_named(url, message):
    with pytest.raises(InputError, match=message):
        place(url)
