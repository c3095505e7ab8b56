"""`update` against a loopback server that answers as the services do."""

import json
import os
import re
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.data.prepare.overlay import with_gauge_days
from springrun.data.schemas import WEEK_KEY
from springrun.data.sources import latest as losses
from springrun.data.sources import update
from springrun.data.sources.download import fetch
from springrun.data.sources.gauge_services import Services
from springrun.data.sources.pinned import LATEST_COMMIT, SOURCES
from springrun.data.sources.pins import Pin, Pins, export_paths, moving_paths, season_list_paths
from springrun.data.sources.stations import HIGH_FLOW_KM, as_gauges
from springrun.errors import SpringrunError
from springrun.workspace import Workspace
from tests.helpers import springrun

NEW_COMMIT, TODAY = "a" * 40, date(2026, 12, 23)
DAYS = [date(2026, 11, 1) + timedelta(offset) for offset in range(40)]
CDEC_HEADER = "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlparse(self.path), self.server
        trouble = next((own for part, own in server.troubles.items() if part in self.path and own), None)
        status = trouble.pop(0) if trouble else 200
        body = self.body(url.path, {key: value for key, (value,) in parse_qs(url.query).items()})
        server.tokens[url.path] = self.headers.get("Authorization")
        self.send_response(404 if body is None else 200 if status == "cut" else status)
        self.send_header("Retry-After", "7" if "/items" not in url.path else "0")
        self.send_header("X-RateLimit-Remaining", "0" if status == 403 else "50")
        self.send_header("Content-Length", str(len(body or b"")))
        self.end_headers()
        self.wfile.write((body or b"")[: -20 if status == "cut" else None])

    def body(self, path, query):
        if "/commits/" in path:
            return json.dumps({"sha": self.server.commit}).encode()
        if "CSVDataServlet" in path:
            hourly = [f"{query['Stations']},H,20,FLOW,20261201 {hour:02d}00,,80, ,CFS\n" for hour in range(24)]
            daily = ["ORF,D,41,M FLOW,20261201 0000,,80, ,CFS\n"] * (query["SensorNums"] == "41")
            rows = daily if query["Stations"] == "ORF" else hourly
            return (CDEC_HEADER + "".join(rows)).encode()
        if path.endswith("/daily/items"):
            return json.dumps(
                self.usgs_page(path, query["monitoring_location_id"], "cursor" in query, query.get("parameter_code"))
            ).encode()
        return self.server.files.get(path[1:])

    def usgs_page(self, path, station, second, parameter):
        about = {"monitoring_location_id": station, "parameter_code": "00060", "statistic_id": "00003"}
        about |= {"unit_of_measure": "ft^3/s", "approval_status": "Provisional", "last_modified": "2026-12-22"}
        days = [] if station in self.server.lagging or parameter == "00010" else DAYS[int(second) :: 2][::-1]
        features = [
            {
                "type": "Feature",
                "id": str(day),
                "geometry": None,
                "properties": about | {"time": str(day), "value": str(self.server.flow + day.day)},
            }
            for day in days
        ]
        following = {"rel": "next", "href": f"{self.server.url}{path}?monitoring_location_id={station}&cursor=2"}
        links = [following] if days and not second else []
        return {"type": "FeatureCollection", "features": features, "numberReturned": len(features), "links": links}

    def log_message(self, *_):
        """Keeps the tests' output clean."""


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as found:
        found.url, found.commit, found.flow = f"http://127.0.0.1:{found.server_port}", LATEST_COMMIT, 100
        found.troubles, found.files, found.tokens, found.waits = {}, {}, {}, []
        found.lagging = ["USGS-11407000"]
        monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=found.waits.append))
        monkeypatch.delenv("GITHUB_TOKEN", raising=False)
        monkeypatch.setenv("API_USGS_RETRIES", "1")
        threading.Thread(target=found.serve_forever, daemon=True).start()
        yield found
        found.shutdown()


@pytest.fixture
def shared_downloads(shared, monkeypatch):
    """Parsing the real files takes half a minute. What is kept of them is named by their content."""
    monkeypatch.setenv("SPRINGRUN_CACHE", str(shared / "update cache"))


def run(root, server, gauges=True, ref="HEAD", accept_losses=False, **others):
    task = update.Update(
        Pins(root / "pins"), Workspace(root).cache / "downloads", load_config().dataset, Services(*[server.url] * 4)
    )
    return "\n".join(task.run(ref, gauges, TODAY, others, accept_losses))


def latest(root):
    return load_dataset(load_config("dataset=latest"), Workspace(root))


def test_gauges_are_fetched_through_pages_refusals_and_empty_replies(tmp_path, server, demo):
    server.troubles = {"/commits/": [429, "cut"], "/items": [429], "Servlet": [500]}
    said, days = run(tmp_path, server), Pins(tmp_path / "pins").gauge_days()
    assert "Deer Creek (11383500): 40 new days" in said and "(11407000): 0 new days" in said and 7 in server.waits
    assert days.filter(station="11383500")["flow_cfs"].to_list() == [100 + day.day for day in DAYS]
    feather = as_gauges(days).filter(stream="feather river").drop_nulls("flow_cfs").sort("river_km")
    assert feather["flow_cfs"].to_list() == [80 + 80 + 101, 80 + 80]  # CDEC's two stand in while USGS lags
    flows = with_gauge_days(demo, days)[0]["river_flows"]
    assert flows.join(demo["river_flows"], on=["year", "month"], how="anti").rows() == [(2026, 11, 130, None)]
    server.flow = 200
    assert "0 new days and 40 revised" in run(tmp_path, server) and len(list(tmp_path.glob("pins/*.parquet"))) == 1


@pytest.mark.parametrize(
    ("trouble", "words"), [(500, "Could not"), ("cut", "Could not"), (403, "rate limit.*GITHUB_TOKEN")]
)
def test_a_failure_leaves_the_old_pin(tmp_path, server, trouble, words):
    run(tmp_path, server)
    before = {path: path.read_bytes() for path in tmp_path.glob("pins/*")}
    server.flow, server.troubles = 200, {"/commits/": [trouble] * 20}
    with pytest.raises(SpringrunError, match=words):
        run(tmp_path, server)
    assert {path: path.read_bytes() for path in tmp_path.glob("pins/*")} == before


@pytest.mark.parametrize("trouble", [503, "cut"])
def test_a_gauge_that_fails_costs_only_its_own_days(tmp_path, server, trouble):
    run(tmp_path, server)
    server.flow, server.troubles = 200, {"11383500": [trouble] * 20}
    said, days = run(tmp_path, server), Pins(tmp_path / "pins").gauge_days()
    assert "Warning: Deer Creek (11383500) is not updated, and keeps its 40 days" in said
    assert [days.filter(station=station)["flow_cfs"].max() for station in ("11383500", "11381500")] == [130, 230]


def test_gridley_stands_in_while_the_afterbays_gauge_lags(tmp_path, server):
    server.lagging += ["USGS-11406920"]
    run(tmp_path, server)
    high_flow = as_gauges(Pins(tmp_path / "pins").gauge_days()).filter(stream="feather river", river_km=HIGH_FLOW_KM)
    assert high_flow.drop_nulls("flow_cfs")["date", "flow_cfs"].rows() == [(date(2026, 12, 1), 80)]


def test_usgs_rate_limit_names_its_key(tmp_path, server, monkeypatch):
    monkeypatch.delenv("API_USGS_PAT", raising=False)
    server.troubles = {"11383500": [429] * 20}
    assert "set API_USGS_PAT" in run(tmp_path, server)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"<!DOCTYPE html><p>Sign in", "web page"),
        (b"visitTime,siteName,n\n2026-01-05,Ok", "cut short"),
        (b"\n", "empty"),
    ],
)
def test_a_reply_that_is_not_the_file_is_not_pinned(tmp_path, server, reply, words):
    server.files = dict.fromkeys(export_paths("butte", NEW_COMMIT).values(), reply)
    assert re.search(
        f"Warning: The Butte export is not updated.*{words}", run(tmp_path, server, False, butte=NEW_COMMIT)
    )
    pin = Pins(tmp_path / "pins").read()
    assert pin.exports == Pin.shipped().exports and "could not be updated" in pin.warnings["butte"]


def test_weeks_that_lose_their_fish_are_found(demo):
    old = {name: demo[name] for name in ("catch", "trials", "lengths")}
    old["trials"] = old["trials"].with_columns(source=pl.lit("an export"))
    big = old["catch"].filter(pl.col("count") > 100).head(3)
    revised = big.with_columns(count=pl.Series([None, big["count"][1] // 2, big["count"][2] - 1]))
    new = old | {"catch": pl.concat([old["catch"].join(big, on=WEEK_KEY, how="anti"), revised])}
    lost = losses.lost_weeks(old, new, pl.lit(True))
    assert lost["catch"].equals(big.head(2)) and "trials" not in lost
    assert losses.with_kept(new, lost)["catch"]["count"].sum() == old["catch"]["count"].sum() - 1


def test_a_flow_far_above_the_record_is_doubted(tmp_path, server):
    assert "record" not in run(tmp_path, server)
    server.flow = 900_000
    assert "far above its record" in run(tmp_path, server)


def test_the_token_goes_to_githubs_api_alone(tmp_path, server, monkeypatch):
    monkeypatch.setenv("GITHUB_TOKEN", "made-up")
    assert "The Yuba export is not updated" in run(tmp_path, server, yuba="HEAD")
    assert {"/commits/" in path: token for path, token in server.tokens.items()} == {
        True: "Bearer made-up",
        False: None,
    }
    assert all("/commits/" in path for path, token in server.tokens.items() if token)


@pytest.mark.real
@pytest.mark.xdist_group("real")
@pytest.mark.usefixtures("shared_downloads")
@pytest.mark.parametrize("commit", ["fa14327", "514b2e8"])
def test_the_open_season_stays_in_under_either_layout(tmp_path, server, commit):
    (folder,) = Path(os.environ["SPRINGRUN_MIRROR"]).glob(f"SRJPE/SRJPEdata/{commit}*")
    Pins(tmp_path / "pins").write(Pin.shipped().model_copy(update={"exports": {}}), None)
    run(tmp_path, server, gauges=False, ref=folder.name, butte="c13c60105e86cc79c2fb7411bb7ebd13fa18b405")
    season = latest(tmp_path).tables["catch"].filter(run_year=2026).drop_nulls("count")
    assert {"okie dam", "mill creek"} <= set(season["site"])
    assert season.filter(site="okie dam", week=4)["count", "source"].rows() == [(2254, "jpe-butte-edi c13c601")]


@pytest.mark.real
@pytest.mark.xdist_group("real")
@pytest.mark.usefixtures("shared_downloads")
def test_a_new_release_is_checked_described_and_pinned(tmp_path, server):
    paths, sources = moving_paths(NEW_COMMIT) | season_list_paths(NEW_COMMIT), SOURCES["latest"]
    del paths["model_years"]
    Pins(tmp_path / "pins").write(old := Pin.shipped().model_copy(update={"exports": {}}), None)
    server.commit, server.files = (
        NEW_COMMIT,
        {path: fetch(sources[role], tmp_path).read_bytes() for role, path in paths.items()},
    )
    server.files[paths["trials"]] = server.files[paths["adults"]]
    with pytest.raises(SpringrunError, match=r"layout .* no longer has"):
        run(tmp_path, server, gauges=False)
    assert Pins(tmp_path / "pins").read() == old

    server.files[paths["trials"]] = fetch(SOURCES["reports"]["trials"], tmp_path).read_bytes()
    assert "trials: " in run(tmp_path, server, gauges=False)
    assert latest(tmp_path).tables["trials"]["run_year"].max() < 2026


def in_mirror(programme, commit):
    (folder,) = Path(os.environ["SPRINGRUN_MIRROR"]).glob(f"SRJPE/jpe-{programme}-edi/{commit}*")
    return folder.name


@pytest.mark.real
@pytest.mark.xdist_group("real")
@pytest.mark.usefixtures("shared_downloads")
def test_the_states_that_the_exports_were_really_in(tmp_path, server):
    """Yuba has recaptures of no release, the Feather no recaptures yet, and Butte visits but no catch."""
    states = {"yuba": "6a923a1", "feather": "7448c35", "butte": "346b2c2"}
    states = {name: in_mirror(name, commit) for name, commit in states.items()}
    before = latest(tmp_path).tables
    said = run(tmp_path, server, gauges=False, **states)
    assert {name: Pins(tmp_path / "pins").read().exports[name].commit for name in states} == states
    assert "no release has this id" in said and "lack fish that the last pin had" in said
    kept = latest(tmp_path)
    assert kept.tables["catch"].filter(site="okie dam", run_year=2026)["count"].sum() > 0 and kept.cautions

    run(tmp_path, server, gauges=False, accept_losses=True, **states)
    after = latest(tmp_path).tables
    for name, fish in losses.FISH.items():
        exported = after[name].filter(pl.col("source").str.starts_with("jpe-"))
        both = exported.join(before[name], on=WEEK_KEY, suffix="_later")
        assert both.filter(pl.col(fish) == 0, pl.col(f"{fish}_later") > 0).is_empty()
    assert after["catch"]["count"].sum() < kept.tables["catch"]["count"].sum()


@pytest.mark.real
@pytest.mark.xdist_group("real")
@pytest.mark.usefixtures("shared_downloads")
def test_a_daily_catch_that_is_cut_short_is_not_pinned(tmp_path, server):
    paths = moving_paths(NEW_COMMIT) | {"seasons": season_list_paths(NEW_COMMIT)["seasons"]}
    server.commit = NEW_COMMIT
    server.files = {path: fetch(SOURCES["latest"][role], tmp_path).read_bytes() for role, path in paths.items()}
    server.files[paths["daily_catch"]] = server.files[paths["daily_catch"]][:100_000]
    with pytest.raises(SpringrunError, match="not one that springrun reads"):
        run(tmp_path, server, gauges=False)
    assert not (tmp_path / "pins/latest.yaml").exists()


def test_changes_are_counted(demo):
    revised = demo["catch"].with_columns(count=pl.when(pl.int_range(pl.len()) == 9).then(-1).otherwise("count"))
    lines = list(update.row_changes(demo | {"catch": demo["catch"].head(-3)}, demo | {"catch": revised}))
    assert lines == ["catch: 3 new weeks and 0 removed; revised: count in 1."]


@pytest.mark.slow
def test_the_command_prints_no_librarys_notices(tmp_path, server):
    done = springrun(tmp_path, "update", "--no-programmes", "--server", server.url, NO_PROXY="127.0.0.1")
    assert "Deer Creek (11383500)" in done.stdout
    assert re.fullmatch(r"(  Still working, after \d+ s\.\n)*", done.stderr)
