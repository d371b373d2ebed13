"""A platform's state is copied while it is in use, and goes on from there."""

import io
import os
import tarfile

import pytest

from field_site import COMMISSIONING, DAMAGED, Platform, alarms, half_hours
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from shore_site import field_report, fill


@pytest.fixture
def running(tmp_path):
    with open_database(tmp_path / "state") as database:
        yield Platform(database)


def test_the_restored_platform_says_what_the_first_would_have(running, moorwatch, tmp_path):
    *earlier, last = half_hours()[DAMAGED]
    running.commission(half_hours()[COMMISSIONING])
    running.replay(earlier)
    for name in ("models/own/manifest.json", "archive/2026/a.csv"):
        (tmp_path / "state" / name).parent.mkdir(parents=True)
        (tmp_path / "state" / name).write_text(name)
    (config := tmp_path / "moorwatch.toml").write_text('state = "state"')
    assert moorwatch("backup", tmp_path / "copy", "--config", config).code == 0
    assert moorwatch("restore", tmp_path / "copy", "--state", tmp_path / "new").code == 0
    with open_database(tmp_path / "new") as database:
        assert Outbox(database).backlog() == len(earlier)
        (report,) = Platform(database).replay([last])
    assert report == running.replay([last])[0] and alarms(report) == ["line2_anchor"]
    assert (tmp_path / "new/models/own/manifest.json").is_file() and not (tmp_path / "new/archive").exists()
    assert "not empty" in moorwatch("restore", tmp_path / "copy", "--state", tmp_path / "new").err


@pytest.mark.parametrize("harm", ["cut", "text", "../escaped", "models/../../escaped"])
def test_what_is_no_whole_backup_is_refused_and_leaves_nothing(running, moorwatch, tmp_path, harm):
    copy = tmp_path / "copy"
    moorwatch("backup", copy, "--state", tmp_path / "state")
    if "/" in harm:
        with tarfile.open(copy, "a") as tar:
            tar.addfile(tarfile.TarInfo(harm), io.BytesIO())
    else:
        copy.write_bytes(copy.read_bytes()[:20_000] if harm == "cut" else b"time,roll_deg\n")
    code, _, err = moorwatch("restore", copy, "--state", tmp_path / "new")
    assert code == 2 and "not a whole backup" in err
    assert not any((tmp_path / "new").iterdir()) and not list(tmp_path.rglob("escaped"))


def test_what_root_restores_belongs_to_the_folders_owner(running, moorwatch, tmp_path):
    owner = 61234 if os.geteuid() == 0 else os.geteuid()
    sources = {"--state": tmp_path / "state", "--db": fill(tmp_path / "fleet.db", field_report())}
    for flag, source in sources.items():
        (folder := tmp_path / f"new{flag}").mkdir()
        os.chown(folder, owner, -1)
        moorwatch("backup", tmp_path / f"copy{flag}", flag, source)
        assert (
            moorwatch("restore", tmp_path / f"copy{flag}", flag, folder / "db" if flag == "--db" else folder).code == 0
        )
        assert {path.stat().st_uid for path in folder.rglob("*")} == {owner}
