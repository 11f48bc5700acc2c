import re

import pandas as pd
import pytest

from fairlit.commands.cli import main
from fairlit.commands.example import write_example

HOSTILE = "<img src=absent.png><script>document.title='ran'</script>" + "long" * 5
CLIPPED = "[...document.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth)"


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
    assert page.evaluate(f"{CLIPPED}.length") == 0 and not page.is_visible("nav")
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 8
