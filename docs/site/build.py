"""Build the site from the stored notebooks, offline: ``python docs/site/build.py [OUT [ROOT]]``.

Any warning, broken link or file fetched from elsewhere is a failure, and leaves no site behind.
"""

import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote, urlsplit

import slides
from pages import gather
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent


class Page(HTMLParser):
    """A built page's anchors, the addresses that it links to, and those that it loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors, self.links, self.loads = {""}, [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if name == "id":
                self.anchors.add(value)
            elif name in ("href", "src") and value:
                (self.links if tag == "a" else self.loads).append(value)


def broken_links(site: Path) -> list[str]:
    """Check the built pages, since Sphinx does not look inside raw HTML."""
    pages = {path: Page(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    faults = []
    for path, page in pages.items():
        for address in dict.fromkeys(page.links + page.loads):
            url = urlsplit(address)
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                fault = url.scheme != "data" and address in page.loads and "loads a remote file"
            elif not (target.is_file() and target.is_relative_to(site)):
                fault = "links to no file"
            else:
                known = target not in pages or unquote(url.fragment) in pages[target].anchors
                fault = not known and "links to no anchor"
            if fault:
                faults.append(f"{path.relative_to(site)} {fault}: {address}")
    return faults


def build(out: Path, root: Path = HERE.parents[1]) -> None:
    """Write the site of the project in `root` to `out`, in place of any earlier site."""
    if out.exists() and any(out.iterdir()) and not (out / "searchindex.js").exists():
        sys.exit(f"{out} holds something other than a site. Name a new folder.")
    shutil.rmtree(out, ignore_errors=True)
    with TemporaryDirectory() as folder:
        source, trees, site = (
            Path(folder).resolve() / name for name in ("source", "trees", "site")
        )
        gather(root.resolve(), source)
        if build_main(["-q", "-W", "-c", *map(str, [HERE, "-d", trees, source, site])]):
            sys.exit("Sphinx's warnings are above, each with its page's place in the project.")
        slides.write(root, site)
        if faults := broken_links(site):
            sys.exit("\n".join(faults))
        shutil.copytree(site, out)
    print(f"Open {out / 'index.html'}")


if __name__ == "__main__":
    build(*map(Path, sys.argv[1:] or ["build/site"]))
