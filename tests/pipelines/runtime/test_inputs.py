from nosepoint.pipelines.runtime.inputs import with_absolute_paths, work_digest
from nosepoint.pipelines.runtime.overrides import parse_command_line
from support.commands import composed


def test_the_digest_of_a_job_follows_its_tables_of_units_and_its_snapshots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "snapshots").mkdir()
    files = [tmp_path / name for name in ("wind (v2).csv", "pv.csv", "on, off.csv", "snapshots/first.m")]
    for path in files:
        path.write_text("old")
    typed = ["profile.generation=[wind (v2).csv,pv.csv]", "profile.commitment=on, off.csv", "analyze.profile=snapshots"]
    config = composed("analyze", parse_command_line(typed).overrides)
    absolute = with_absolute_paths(config).profile
    assert [*absolute.generation, *absolute.commitment] == list(map(str, files[:3]))
    digests = {work_digest(config)}
    for path in files:
        path.write_text("new")
        digests.add(work_digest(config))
    assert len(digests) == 5
