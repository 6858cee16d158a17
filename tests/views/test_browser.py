"""The live page as a user meets it."""

import json
from pathlib import Path

import pytest

import labctl
from support import machines
from support.benches import eventually
from support.pages import command_with_page, state
from support.requirements import need_module

expect = need_module("playwright.sync_api").expect
expect.set_options(timeout=60_000)

NAME = "<img src=x onerror=alert(1)>"


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def wait_for_a_change(page, canvas):
    changed = "([id, before]) => document.getElementById(id).toDataURL() !== before"
    page.wait_for_function(changed, arg=[canvas, picture(page, canvas)], polling=100)


def wait_for_points(page, canvas, least):
    enough = "([id, least]) => document.getElementById(id).dataset.points >= least"
    page.wait_for_function(enough, arg=[canvas, least], polling=100)
    return int(page.get_attribute(f"#{canvas}", "data-points"))


def red_pixels(page):
    return page.evaluate("""() => {
        const canvas = document.getElementById("camera");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xff0000ff).length;
    }""")


def enter(page, field, value):
    page.fill(field, str(value))
    page.press(field, "Enter")


def test_a_run_is_watched_paused_and_stopped(page):
    Path("endless.toml").write_text(f"""
        steps = 100_000_000
        problem = {{ generator = "rank-one", spins = 16 }}
        machine.name = {json.dumps(f"{machines.__file__}:Focus")}
        machine.temperature = 1e6
        twin = {{ preset = "ideal", real_time = true }}
    """)
    bench = machines.small_bench_file()
    words = "run", "endless.toml", "--bench", bench, "--dry-run", "--live", "--out", "record"
    with command_with_page(*words) as (process, link):
        page.goto(link)
        expect(page.locator("#light")).to_have_text("laser ON")
        points = wait_for_points(page, "energy", 3)
        wait_for_a_change(page, "camera")
        wait_for_a_change(page, "panel")
        wait_for_points(page, "energy", points + 3)

        page.click("#pause")
        expect(page.locator("#status")).to_have_text("paused")
        page.click("text=Resume")
        wait_for_points(page, "energy", wait_for_points(page, "energy", 0) + 3)

        page.click("#stop")
        assert process.wait(60) == 130
    expect(page.locator("#status")).to_have_text("stopped")
    expect(page.locator("#light")).to_have_text("laser off")
    expect(page.locator("#stop")).to_be_disabled()
    run = labctl.open_run("record")
    assert run.status == "interrupted"
    assert "pause" in [event.kind for event in run.events()]
    expect(page.locator("#step")).to_have_text(f"{run.steps:,}")


def test_escape_leaves_a_run_with_no_laser_going(page):
    Path("endless.toml").write_text(f"""
        steps = 100_000_000
        problem = {{ generator = "rank-one", spins = 16 }}
        machine.name = {json.dumps(f"{machines.__file__}:Walk")}
    """)
    posted = []
    page.on("request", lambda sent: sent.method == "POST" and posted.append(sent.url))
    with command_with_page("run", "endless.toml", "--live") as (_, link):
        page.goto(link)
        expect(page.locator("#light-off")).to_be_hidden()
        page.keyboard.press("Escape")
        with page.expect_request("**/command/pause"):
            page.click("#pause")
        assert posted == [f"{link}command/pause"]
        expect(page.locator("#status")).to_have_text("paused")


def test_aligning_an_uncalibrated_bench(page):
    with command_with_page(
        "monitor", "--bench", machines.small_bench_file(), "--twin", "ideal"
    ) as (
        process,
        link,
    ):
        assert page.goto(link.rsplit("/", 2)[0]).status == 403
        page.goto(link)
        expect(page.locator("#advice")).to_have_text("the light is off")
        expect(page.locator("#light")).to_have_text("laser off")
        enter(page, "#period", 8)
        page.click("#light-on")
        expect(page.locator("#sharpness")).to_contain_text("%")
        # The grating equation: wavelength * focal length / period, from the middle of the sensor.
        expected_px = 64 + 532e-9 * 50e-3 / (8 * 12.5e-6) / 10e-6
        assert float(page.inner_text("#spot-col")) == pytest.approx(expected_px, abs=0.3)
        assert red_pixels(page) == 0

        page.click("text=Flat")
        expect(page.locator("#spot-row")).to_have_text("64.0")
        enter(page, "#exposure", 100)
        expect(page.locator("#saturated")).to_be_visible()
        assert red_pixels(page) > 0

        page.hover("#camera")
        for _ in range(4):
            page.mouse.wheel(0, -100)
        assert eventually(lambda: state(link)["choices"]["region"], 60)
        assert state(link)["choices"]["region"][2] < 128

        enter(page, "#power", 6)
        expect(page.locator("#error")).to_have_text("The power must be from 0 W to 5 mW.")
        page.keyboard.press("Escape")
        expect(page.locator("#light")).to_have_text("laser off")
        page.click("#stop")
        assert process.wait(60) == 0


def test_the_controls_raise_no_script_error_before_the_first_frame(page):
    def use_the_controls():
        for canvas in ("#camera", "#panel"):
            page.hover(canvas)
            page.mouse.wheel(0, -100)
        for control in ("#log", "#to-spot", "#camera-all", "#camera-fit", "#panel-fit"):
            page.click(control)

    unanswered = []
    page.route("**/sample/*", lambda route: unanswered.append(route))
    with command_with_page(
        "monitor", "--bench", machines.small_bench_file(), "--twin", "ideal"
    ) as (
        _,
        link,
    ):
        page.goto(link)
        use_the_controls()

        page.route("**/sample/*", lambda route: route.fulfill(status=204))
        with page.expect_request("**/state"):
            for route in unanswered:
                route.fulfill(status=204)
        use_the_controls()

        expect(page.locator("#camera-note")).to_be_empty()
        page.route("**/sample/*", lambda route: route.continue_())
        expect(page.locator("#camera-note")).not_to_be_empty()


def test_a_board_shows_its_channels_and_a_lost_connection_shows_too(page):
    with command_with_page("monitor", "--bench", "aim") as (_, link):
        page.goto(link)
        wait_for_points(page, "traces", 100)
        wait_for_a_change(page, "traces")
        expect(page.locator("#panel-title")).to_have_text("Weights")
        expect(page.locator("#camera")).to_be_hidden()
        expect(page.locator("#light-off")).to_be_hidden()
    expect(page.locator("#status")).to_have_text("no connection")


def test_a_name_stays_text_on_the_page(page):
    need_module("aiohttp")
    from labctl.views import live_page

    problem, said = machines.random_qubo(), []
    problem.name = NAME
    with live_page(said.append) as watcher:
        labctl.run(problem, machine=machines.Walk, watcher=watcher)
        page.goto(said[0].split()[-1])
        expect(page.locator("#title")).to_have_text(f"Walk: {NAME}")
        expect(page.locator("#status")).to_have_text("finished")
        assert page.locator("img").count() == 0


def test_a_report_opens_on_its_own_and_fits_a_narrow_window(page):
    from labctl.views import write_report

    run = labctl.run(machines.random_qubo(), machine=machines.Walk, title=NAME + "x" * 200)
    page.set_viewport_size({"width": 480, "height": 700})
    page.goto(write_report(run).absolute().as_uri())
    assert page.inner_text("h1").startswith(NAME)
    widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert len(widths) >= 2
    assert min(widths) > 800
    assert page.evaluate("document.documentElement.scrollWidth") <= 480
    with page.expect_download() as download:
        page.locator("figure a").first.click()
    assert "<svg" in Path(download.value.path()).read_text("utf-8")
