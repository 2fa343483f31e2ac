from typing import Annotated

from typer import Option

from lamprey.cli.options import PaletteName, RuleFiles, ScenarioName, Seed, Settings
from lamprey.cli.terminal import given, parse_settings
from lamprey.extras import require
from lamprey.report.pictures.palettes import check_palette


def view(
    scenario: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    palette: PaletteName = "paper",
    port: Annotated[int | None, Option(metavar="N", help="8765 by default, or a free one if that is taken.")] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    rules: RuleFiles = None,
) -> None:
    """Watch a scenario live in the browser, and change it as it runs."""
    require("viewer", "The viewer", "solara", "solara_assets", "altair")
    check_palette(palette)

    import webbrowser
    from threading import Thread

    from lamprey.scenarios.loading import load
    from lamprey.viewer.serving import listen, serve

    def announce(address: str) -> None:
        print(f"The viewer is at {address} (Ctrl-C stops it).", flush=True)
        if not no_browser:
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    chosen = load(scenario, parse_settings(settings) | given(seed=seed), rules=rules or ())
    with listen(port) as listener:
        serve(chosen, palette, listener, announce)
