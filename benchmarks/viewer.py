"""The viewer in Chromium: frames a second with two 256² panes, and how soon controls answer."""

from statistics import median
from typing import Any

from benchmarks.harness import Row
from tests.viewer_browser import Tab, chromium, viewer_server, what_is_missing

PANES = {
    "exact patches of 64 and field": "scenario=spirals&size=256",
    "noisy field and field": "scenario=noisy-spirals",
    "lattice and field": "scenario=lattice",
}
SECONDS = 5
TRIALS = 10

# Only a frame that shows a later time counts.
COUNT_FRAMES = """async (seconds) => {
    const shown = document.querySelector(".rps3").dataset;
    const [start, first] = [performance.now(), Number(shown.t)];
    let [frames, t] = [0, first];
    while (performance.now() - start < 1000 * seconds) {
        await new Promise(requestAnimationFrame);
        frames += Number(shown.t) > t;
        t = Number(shown.t);
    }
    const elapsed = (performance.now() - start) / 1000;
    return [frames / elapsed, (t - first) / elapsed];
}"""
# From the event to the first screen refresh that shows the server's answer. The box of d_rrs
# follows d_p only once the models have taken the new rate.
TIME_CONTROLS = """async (trials) => {
    const find = (selector) => document.querySelector(`.rps3 ${selector}`);
    const [slider, button] = [find("[data-control=d_p] [type=range]"), find("[name=play]")];
    const times = [];
    async function time(act, answered) {
        await new Promise((done) => setTimeout(done, 90 + 7 * times.length % 33));
        const start = performance.now();
        act();
        while (!answered()) {
            if (performance.now() - start > 30000) throw new Error("a control got no answer");
            await new Promise(requestAnimationFrame);
        }
        times.push(performance.now() - start);
    }
    for (let trial = 0; trial < trials; trial++) {
        const rate = String(slider.max * (trial % 2 ? 35 : 45) / 100);
        const slide = () => {
            slider.value = rate;
            slider.dispatchEvent(new Event("input"));
        };
        await time(slide, () => find("[name=d_rrs]").value === rate);
        await time(() => button.click(), () => button.textContent.includes("Play"));
        await time(() => button.click(), () => button.textContent.includes("Pause"));
    }
    return times;
}"""


def measure() -> list[Row]:
    if missing := what_is_missing():
        return [Row("Viewer", "not measured", detail=missing)]
    with viewer_server() as (address, _), chromium() as browser:
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        return [row for name, q in PANES.items() for row in _rows(name, context, f"{address}?{q}")]


def _rows(name: str, context: Any, url: str) -> list[Row]:
    tab = Tab(context, url)
    tab.until("frames > 30")
    frames, pace = tab.page.evaluate(COUNT_FRAMES, SECONDS)
    times = tab.page.evaluate(TIME_CONTROLS, TRIALS)
    tab.close()
    return [
        Row(
            f"Viewer, two 256² panes: {name}",
            f"{frames:.1f} frames/s",
            "≥ 20",
            frames >= 20,
            f"{pace:.2g} units of model time a second; Chromium without a GPU on the same cores",
        ),
        Row(
            f"Viewer, controls during play: {name}",
            f"{max(times):.0f} ms",
            "≤ 200 ms",
            max(times) <= 200,
            f"slowest of {len(times)} (slider, Pause, Play); median {median(times):.0f} ms",
        ),
    ]
