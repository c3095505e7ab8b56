"""`dataset.extra` changes only what it gives."""

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.errors import SpringrunError


def overlaid(folder, *overrides, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return load_dataset(load_config(f"dataset.extra={folder}", *overrides))


def test_extra_rows_are_added_or_replace(tmp_path, demo):
    old = demo["catch"].filter(site="alder", run_year=2024, week=4).row(0, named=True)
    (tmp_path / "daily_catch.csv").write_text("date,site,count\n2024-01-23,alder,7\n2026-12-01,alder,9\n")
    inputs = load_dataset(load_config(f"dataset.extra={tmp_path}"))
    catch = inputs.tables["catch"].filter(site="alder")
    assert "catch, 1 added and 1 replaced" in inputs.notes[0] and inputs.tables["sites"].equals(demo["sites"])
    assert catch.filter(run_year=2024, week=4)["count", "flow_cfs"].rows() == [(7, old["flow_cfs"])]
    assert catch.filter(run_year=2027)["week", "count"].rows() == [(48, 9)]
    assert inputs.tables["covariates"].equals(demo["covariates"])

    (tmp_path / "daily_catch.csv").write_text("date,site,count\n2026-12-01,aldre,9\n")
    with pytest.raises(SpringrunError, match=r"daily_catch.csv, row 2.*Did you mean 'alder'"):
        load_dataset(load_config(f"dataset.extra={tmp_path}"))


@pytest.mark.parametrize("stream", ["", ",stream"])
def test_renaming_a_site_keeps_the_rest_of_it(tmp_path, demo, stream):
    old = demo["sites"].filter("mainstem").row(0, named=True)
    row = f"{old['site']},New name" + f",{old['stream']}" * bool(stream)
    sites = overlaid(tmp_path, sites=f"site,name{stream}\n{row}\n").tables["sites"]
    assert sites.filter(site=old["site"]).to_dicts() == [old | {"name": "New name"}]


def test_a_misspelt_route_is_refused(tmp_path, demo):
    site, route, km, *_ = demo["routes"].row(0)
    with pytest.raises(SpringrunError, match=f"routes.csv, row 2.*Did you mean '{route}'"):
        overlaid(tmp_path, routes=f"site,route,distance_km\n{site},{route}x,{km}\n")


def test_hours_for_earlier_weeks_leave_their_counts(tmp_path, demo):
    hours = "date,site,hours_fished\n2024-01-23,alder,24\n2026-12-01,alder,20\n"
    catch = overlaid(tmp_path, daily_catch="date,site,count\n2026-12-01,alder,9\n", trap_hours=hours).tables["catch"]
    assert catch.filter(pl.col("run_year") < 2027).equals(demo["catch"])
    assert catch.filter(run_year=2027)["count", "hours_fished", "source"].rows() == [(9, 20, "dataset.extra")]


def test_added_days_lose_their_yearlings_as_the_datasets_did(tmp_path):
    days = "date,site,count,fork_length_mm\n{0}-01-03,alder,5,40\n{0}-01-03,alder,2,120\n".format
    (tmp_path / "daily_catch.csv").write_text(days(2023))
    (tmp_path / "yearling_cutoffs.csv").write_text("stream,month,day,cutoff_mm\nalder,1,3,70\n")
    inputs = overlaid(tmp_path / "extra", "dataset=local", f"dataset.path={tmp_path}", daily_catch=days(2024))
    assert inputs.tables["catch"]["count"].to_list() == [5, 5]
