"""The shipped rules and dashboard, with promtool and a real Prometheus that scrapes `serve`."""

import json
import re
import shutil
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen

import pytest

from brokers import free_port, program, wait_until
from moorwatch.shore.store.opening import open_store
from shore_site import DRAGGED, LOADS, Command, field_report, fill, time_of

DEPLOY = Path(__file__).parents[2] / "deploy"
RULES = (DEPLOY / "prometheus/moorwatch.rules.yml").read_text()
DASHBOARD = json.loads((DEPLOY / "grafana/moorwatch.json").read_text())
QUERIES = {target["expr"]: target.get("legendFormat", "") for each in DASHBOARD["panels"] for target in each["targets"]}


def promtool(*words):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_rule_fires_when_it_should_and_only_then():
    cases = Path(__file__).with_name("rule_cases.yml")
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    promtool("test", "rules", cases)
    assert [name for name in re.findall(r"alert: (\w+)", RULES) if name not in cases.read_text()] == []


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("prometheus"), time.time()
    number = int((now - time_of(1)) // 1800)
    alarms = ["line2_anchor", "line1_parted"]
    reports = [
        field_report(number, "T07", {"line2_anchor": DRAGGED}, alarms, **LOADS),
        field_report(number - 20, "T08"),
    ]
    location = fill(folder / "fleet.db", *reports, field_report(number, "T09", **LOADS), now=now)
    with open_store(location, write=True) as database:
        database.set_fact("heartbeat", int(now))
    (folder / "token").write_text("a long enough token")
    with ExitStack() as stack:
        server = Command(folder, "serve", "--db", location, "--port", 0, "--token-file", folder / "token")
        stack.callback(server.kill)
        settings = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("15s", "1s")
        settings = settings.replace("127.0.0.1:8080", urlsplit(server.wait_for("http://").out.split()[-1]).netloc)
        settings = re.sub(r"# (authorization|  credentials)", r"\1", settings)
        settings = settings.replace("/etc/prometheus/moorwatch-token", "token")
        (folder / "prometheus.yml").write_text(f"global: {{evaluation_interval: 1s}}\n{settings}")
        shutil.copy(DEPLOY / "prometheus/moorwatch.rules.yml", folder)
        address = f"127.0.0.1:{free_port()}"
        words = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
        prometheus = stack.enter_context(subprocess.Popen([program("prometheus"), *words], cwd=folder))
        stack.callback(prometheus.kill)

        def ask(query):
            with urlopen(f"http://{address}/api/v1/query?{urlencode({'query': query})}") as answer:
                return json.load(answer)["data"]["result"]

        def has_judged():
            with suppress(OSError):
                return len(ask('ALERTS{alertstate="firing", alertname=~"Mooring.*"}')) >= len(alarms)

        wait_until(has_judged, "Prometheus")
        yield ask


def test_every_query_of_the_dashboard_finds_series_with_its_labels(ask):
    for query, legend in QUERIES.items():
        found = ask(query.replace("$asset", ".+"))
        assert found, query
        assert all(set(re.findall(r"{{(\w+)}}", legend)) <= each["metric"].keys() for each in found), query
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", DASHBOARD["templating"]["list"][1]["query"]).groups()
    assert {each["metric"][label] for each in ask(metric)} == {"T07", "T08", "T09"}
    in_alarm, silent, *_ = QUERIES
    assert [ask(query.replace("$asset", "T07|T09"))[0]["value"][1] for query in (in_alarm, silent)] == ["1", "0"]


def test_the_rules_read_metrics_that_exist_and_fire_on_real_alarms(ask):
    assert [name for name in set(re.findall(r"moorwatch_\w+", RULES)) if not ask(name)] == []
    firing = {(each["metric"]["alertname"], each["metric"]["alarm"]) for each in ask('ALERTS{alertstate="firing"}')}
    assert firing == {("MooringLineParted", "line1_parted"), ("MooringAlarm", "line2_anchor")}
