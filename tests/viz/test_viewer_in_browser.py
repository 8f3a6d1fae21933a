import io
import json
import os
import socket
import subprocess
import urllib.error
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import viewer_browser as driver
from PIL import Image
from viewer_browser import Tab, eventually, fetch
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import rps3

pytestmark = pytest.mark.browser

RED, GREEN, BLUE = [255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255]
MARKUP = '<img src=x onerror="document.title=1"> {{ 6 * 7 }} $x^2$ $$y$$'
SCENARIO = f"""
description = '{MARKUP}'
model = "patch"
until = 60
seed = 5
[parameters]
size = 32
capacity = 16
d_p = 8
exchange = 1
initial = "quadrants"
"""
IMAGES_AS_TEXT = """all => all.filter(i => i.complete && i.naturalWidth).map(image => {
    const canvas = document.createElement("canvas");
    canvas.getContext("2d").drawImage(image, 0, 0, 300, 150);
    return canvas.toDataURL();
})"""
EXAMPLE = Path(__file__).parents[2] / "examples" / "mesa_solaraviz.py"


@pytest.fixture(scope="module")
def context():
    if missing := driver.what_is_missing():
        refuse = pytest.fail if os.environ.get("RPS3_REQUIRE_BROWSER") == "1" else pytest.skip
        refuse(f"the viewer is not tested in a browser: {missing}")
    with driver.chromium() as browser:
        yield browser.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture(scope="module")
def address(context, tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    (folder / "small.toml").write_text(SCENARIO)
    with (
        (folder / "log").open("w") as log,
        driver.viewer_server(str(folder / "small.toml"), stderr=log) as (url, server),
    ):
        yield url
    assert "Traceback" not in (folder / "log").read_text()
    assert server.returncode == 0


@pytest.fixture
def open_tab(context, address):
    tabs = []

    def open_one(query=""):
        tabs.append(Tab(context, f"{address}?{query}"))
        tabs[-1].until("frames > 0")
        return tabs[-1]

    yield open_one
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.close()
    assert problems == []


def series_of(tab):
    return pd.read_csv(tab.download("series").path())


def test_it_plays_pauses_steps_and_takes_a_slider_during_play(open_tab):
    tab = open_tab()
    tab.until("t > 0.5")
    slider = tab.page.locator("[data-control=d_p] [type=range]").bounding_box()
    level = slider["y"] + slider["height"] / 2
    tab.page.mouse.move(slider["x"] + 0.4 * slider["width"], level)
    tab.page.mouse.down()
    tab.page.mouse.move(slider["x"] + slider["width"] + 20, level, steps=6)
    tab.page.mouse.up()
    tab.page.wait_for_url("**&d_p=20&*")
    tab.until(f"t > {tab.read('t') + 0.5}")
    tab.pause()

    series = series_of(tab)
    assert (series.d_p.iloc[0], series.d_p.iloc[-1], tab.read("build")) == (8, 20, 1)
    tab.until(f"t >= {series.t.iloc[-1]}")
    tab.page.wait_for_timeout(300)
    assert series_of(tab).equals(series)

    tab.press("step")
    tab.until(f"t === {int(series.t.iloc[-1]) + 1}")
    tab.press("play")
    tab.until(f"t > {series.t.iloc[-1] + 1.5}")
    assert tab.page.inner_text(".rps3-description") == MARKUP


def test_resets_and_a_shared_link_replay_the_run_in_independent_tabs(open_tab):
    first = open_tab("initial=random&right=field-noisy")
    first.pause()
    first.enter("seed", "9007199254740993")  # more than a browser's numbers hold
    first.enter("chase", "0,5")
    first.page.wait_for_url("**chase=0.5*seed=9007199254740993*")

    def replay(tab):
        tab.replay_to(2)
        return tab.picture("left"), tab.picture("right")

    pictures = replay(first)
    assert replay(first) == pictures

    second = open_tab(first.page.url.partition("?")[2])
    second.until("t > 0.5")
    second.pause()
    assert replay(second) == pictures
    second.enter("seed", "2")
    second.page.wait_for_url("**seed=2&*")
    assert replay(second)[0] != pictures[0]
    assert first.page.input_value("[name=seed]") == "9007199254740993"
    assert (first.read("t"), first.picture("left")) == (2, pictures[0])


def test_a_rectangle_is_the_right_way_up_and_takes_paint_in_both_panes(open_tab):
    tab = open_tab("size=24x48")
    tab.pause()
    tab.reset()
    box = tab.page.locator("[data-pane=left] canvas").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(2, abs=0.02)
    for pane in ("left", "right"):
        corners = [tab.colour(pane, x, y) for x, y in [(0.25, 0.25), (0.25, 0.75), (0.75, 0.5)]]
        assert corners == [BLUE, GREEN, RED]

    tab.press("species-P")
    tab.page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.25 * box["height"])
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 0.25 * box["height"])
    tab.page.mouse.up()
    for pane in ("left", "right"):
        eventually(lambda pane=pane: tab.colour(pane, 0.75, 0.25) == GREEN)
        assert tab.colour(pane, 0.75, 0.75) == RED

    tab.press("difference")
    tab.press("palette")
    eventually(lambda: tab.colour("left", 0.75, 0.75) == [0xD5, 0x5E, 0, 255])
    assert max(tab.colour("difference", 0.75, 0.25)[:3]) < 10


def test_downloads_agree_with_a_run_and_the_diagram_sets_the_rates(open_tab, tmp_path):
    tab = open_tab("cores=true")
    tab.pause()
    diagram = tab.page.locator(".rps3-diagram")
    tab.page.wait_for_selector(".rps3-diagram[data-ready]")
    box = diagram.bounding_box()
    diagram.click(position={"x": 0.85 * box["width"], "y": 0.7 * box["height"]})
    tab.page.wait_for_url("**d_ppr=*")
    rates = {name: float(tab.page.input_value(f"[name={name}]")) for name in ("d_ppr", "d_ssp")}
    assert rates["d_ppr"] > 15 and rates["d_ssp"] < 7
    phase = rps3.theory.phase(d_p=8, **rates)
    eventually(lambda: tab.page.inner_text("[data-readout=phase]") == phase)

    tab.replay_to(2)
    tab.download("left").save_as(tmp_path / "left.toml")
    run = rps3.run(tmp_path / "left.toml", until=2)
    series = series_of(tab).set_index("t")
    shown = series.loc[2, ["R_left", "P_left", "S_left"]]
    np.testing.assert_allclose(shown, run.density[-1], rtol=1e-12)
    assert float(tab.page.inner_text("[data-readout=rms]")) == pytest.approx(series.rms[2], 0.005)
    assert tab.page.inner_text("[data-pane=right] small") == "4 cores"

    picture = np.asarray(Image.open(io.BytesIO(tab.download("picture").path().read_bytes())))
    assert picture.shape[1] > 1500
    assert all((picture == colour).all(axis=-1).mean() > 0.01 for colour in (RED, GREEN, BLUE))


def test_bad_values_get_a_message_and_the_page_lives_on(open_tab, tmp_path):
    np.save(tmp_path / "start.npy", np.zeros((32, 32), int))
    tab = open_tab(f"size=99999&initial={tmp_path}/start.npy&%3Cb%3Erule=1")
    assert "left out" in tab.page.inner_text(".rps3-notice")
    assert "size must be" in tab.page.inner_text("[data-control=size] .rps3-error")
    assert "must be one of" in tab.page.inner_text("[data-control=initial] .rps3-error")
    tab.enter("d_p", "<b>fast")
    assert "'<b>fast'" in tab.page.inner_text("[data-control=d_p] .rps3-error")
    assert tab.page.input_value("[name=d_p]") == "8"
    tab.until(f"t > {tab.read('t')}")

    for preset, last_species in [("extinction", "S"), ("may-leonard", "E")]:
        build = tab.read("build")
        tab.page.select_option("[name=scenario]", preset)
        tab.until(f"build > {build} && t > 0")
        assert tab.page.locator(".rps3-legend button").last.inner_text().strip() == last_species
    assert tab.page.locator("[data-control=birth]").is_visible()
    assert tab.page.locator(".rps3-theory, [data-control=chase], .rps3-error").count() == 0


def test_a_closed_tab_leaves_nothing_running(open_tab, address):
    def kernels():
        return json.loads(fetch(f"{address}resourcez"))["kernels"]["total"]

    tab = open_tab()
    tab.pause()
    assert kernels() >= 1
    tab.close()
    eventually(lambda: tab.page.context.cookies() and tab.page.is_closed() and kernels() == 0)


def test_the_server_answers_only_to_its_own_name_and_pages(address):
    with pytest.raises(urllib.error.HTTPError, match="403"):
        fetch(address, Host="elsewhere.invalid")
    channel = address.replace("http", "ws") + "jupyter/api/kernels/a/channels?session_id=a"
    with pytest.raises(InvalidStatus, match="403"):
        connect(channel, origin="http://elsewhere.invalid", proxy=None, open_timeout=None)


def test_mesas_solaraviz_steps_and_resets_the_lattice(context):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--production", "--no-check-version", "--no-open", "--host", "127.0.0.1"]
    command = ["-m", "solara", "run", str(EXAMPLE), "--port", str(port), *options]

    def is_up():
        assert server.poll() is None
        with suppress(OSError):
            return fetch(f"http://127.0.0.1:{port}/readyz")

    with driver.python_process(*command, stdout=subprocess.DEVNULL) as server:
        eventually(is_up)
        tab = Tab(context, f"http://127.0.0.1:{port}/")
        page = tab.page

        def pictures():
            return page.locator("img.widget-image").evaluate_all(IMAGES_AS_TEXT)

        start = eventually(lambda: len(shown := pictures()) == 2 and shown)
        page.get_by_role("button", name="Step").click()
        eventually(lambda: len(set(pictures()) - set(start)) == 2)
        page.get_by_role("button", name="Reset").click()
        eventually(lambda: pictures() == start)
        tab.close()
