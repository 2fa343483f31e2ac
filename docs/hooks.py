"""MkDocs hooks that bring the README, and the other files that pages link to, into the site."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
BESIDE_THE_PAGES = (
    "LICENSE",
    "CITATION.cff",
    "CHANGELOG.md",
    "experiments/*.md",
    "examples/*.ipynb",
    "examples/*.csv",
    "lamprey/scenarios/real_lake.toml",
    "lamprey/scenarios/presets/*.toml",
)


def on_files(files, config):
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in (path for pattern in BESIDE_THE_PAGES for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written for the checkout. In the site, its root and docs/ are one folder."""
    if "/" in page.file.src_uri:
        return markdown.replace("](../docs/", "](../").replace("](../../", "](../")
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](").replace("](docs/", "](")
