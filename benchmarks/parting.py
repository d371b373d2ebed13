"""From a parted line to the webhook, in real time: emulated sensors, the service, Mosquitto and `collect`."""

import sys
import tempfile
import time
import urllib.request
from datetime import datetime
from pathlib import Path

from benchmarks.rows import Row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))  # the tests' broker, sensors and web server
import parting_site
import shore_site

BACKLOG = 12 * 365 * 48  # enough to last until the line has parted
BUDGET_SECONDS = 5.0


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, parting_site.parting_live(Path(folder), BACKLOG) as site:

        def posted() -> list[tuple[float, dict]]:
            posts = zip(site.hook.times, site.hook.posts, strict=False)
            return [(at, body) for at, (_, body, *_) in posts if body["kind"] == "alarm"]

        site.service.wait(lambda: any("ALARM" in line for line in site.service.log), "the alarm")
        site.service.wait(posted, "the post")
        stored = shore_site.ask(Path(folder) / "fleet.db", "SELECT count(*) FROM reports")
        (at, body), began = posted()[0], time.time()
        urllib.request.urlopen(urllib.request.Request(site.hook.url, b'{"kind": "bare"}')).close()
        bare = time.time() - began
    seen = datetime.fromisoformat(body["time"]).timestamp()
    return [
        Row(
            what=f"From the last sample that shows a parting to the post, with {BACKLOG:,} reports to send",
            measured=f"{at - seen:.1f} s ({at - site.onset:.0f} s from the parting), ahead of {BACKLOG - stored:,}",
            baseline=f"{1000 * bare:.0f} ms for a bare post to the same server",
            budget=f"{BUDGET_SECONDS:g} s, while reports still wait",
            met=at - seen <= BUDGET_SECONDS and stored < BACKLOG,
        )
    ]
