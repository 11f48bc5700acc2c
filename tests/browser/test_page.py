import re

import numpy as np
import pandas as pd
import pytest

from fairlit.commands.cli import main
from fairlit.commands.example import write_example

HOSTILE = "<img src=absent.png><script>document.title='ran'</script>" + "long" * 5
CLIPPED = """[...document.querySelectorAll('body, .scroll, .tile, .banner, p, td, th')]
    .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText.slice(0, 60))"""


@pytest.mark.parametrize(
    ("command", "options", "pictures"),
    [
        ("report", ["--target", "high_income", "--proxies", f"{HOSTILE},relationship"], 2),
        ("audit", ["--decisions", "high_income"], 0),
    ],
)
def test_a_page_opens_offline_fits_a_phone_and_prints(page, tmp_path, command, options, pictures):
    table = pd.read_csv(write_example(tmp_path / "people.csv", 1500, 300), sep=";", skiprows=2)
    table.rename(columns={"age": HOSTILE}).to_csv(file := tmp_path / "table.csv", index=False)
    assert main([command, str(file), *options, "--known", "sex", "--out", str(tmp_path)]) == 0

    requests, failures = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("requestfailed", "pageerror", "console"):  # a blocked request is logged
        page.on(event, lambda what: failures.append(what))
    page.context.set_offline(True)
    page.goto(address := (tmp_path / f"{command}.html").as_uri())

    assert failures == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    widths = page.locator("img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) == pictures and all(width > 300 for width in widths)
    assert HOSTILE in page.inner_text("main") and "high_income" in page.title()
    for link in page.locator("nav a").all():
        assert page.inner_text(f"{link.get_attribute('href')} h2") == link.inner_text()

    def bottom(selector):
        return page.locator(selector).evaluate("e => e.getBoundingClientRect().bottom")

    assert bottom(".tiles") < 900
    page.set_viewport_size({"width": 375, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375 and bottom(".banner") < 740
    assert page.inner_text(".banner .sign") in "✓✕?!" and page.inner_text(".banner .sign")

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1000})  # A4, within margins of 1 cm
    assert page.evaluate(CLIPPED) == [] and not page.is_visible("nav")
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 9


@pytest.mark.parametrize(
    ("n_groups", "command"),
    [
        (2, "report --target hired --proxies hint,skill --max-gap 0.08"),
        (4, "report --target hired --aim true --top 0.3 --max-gap 0.08"),
        (9, "report --target hired --proxies hint,skill --max-gap 0.08"),
        (4, "audit --decisions hired --within unit,skill --max-gap 0.08"),
    ],
)
def test_long_names_are_not_clipped_and_the_first_screen_says_who_gets_less(
    page, tmp_path, n_groups, command
):
    rng, n = np.random.default_rng(0), 2000
    group, skill = rng.integers(n_groups, size=n), rng.normal(size=n)
    names = np.array([f"{k}_Native_Hawaiian_or_Other_Pacific_Islander_alone" for k in range(9)])
    table = pd.DataFrame({"skill": skill, "hint": rng.normal(size=n) + 3 * (group > 0)})
    table["unit"] = rng.choice(["Kraftfahrzeughaftpflichtversicherungsabteilung" * 2, "IT"], n)
    table["hired"] = np.where(2 * skill + table["hint"] + rng.logistic(size=n) > 2, "yes", "no")
    table["group"] = pd.Series(names[group]).where(table.index % 2 == 0)
    table.to_csv(file := tmp_path / "table.csv", index=False)
    name, *options = command.split()
    assert main([name, str(file), *options, "--known", "group", "--out", str(tmp_path)]) == 0

    page.set_viewport_size({"width": 375, "height": 667})
    page.goto((tmp_path / f"{name}.html").as_uri())
    lead = page.locator(".lead")
    assert re.search(
        r"less often than .* by (an estimated )?[\d.]+ points.* 8.0 points", lead.inner_text()
    )
    assert lead.evaluate("e => e.getBoundingClientRect().bottom") < 667
    assert page.evaluate(CLIPPED) == []
    page.set_viewport_size({"width": 320, "height": 667})
    assert page.evaluate(CLIPPED) == []
    for image in page.locator("img").all():  # drawn for a phone, so that its text is legible
        page.wait_for_function(
            "i => i.complete && i.naturalWidth == 780", arg=image.element_handle()
        )
    heading = "e => getComputedStyle(e, '::before').content"
    assert "none" not in [c.evaluate(heading) for c in page.locator(".wide td:first-child").all()]
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, within margins of 1.5 cm
    assert page.evaluate(CLIPPED) == []
