"""`python -m experiments`: explore or confirm, then report, record and fill in the manual."""

import argparse
import pkgutil
import shutil
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

import lamprey
from experiments.lab.bench import BLOCK, Lab, NoFieldDataError
from experiments.lab.records import ROOT, Record, fill_pages, in_words, read_records, write_record
from experiments.lab.stating import RISK, judged
from lamprey.report.folder import Folder, replacing
from lamprey.report.page import Picture, Report

NOT_EXPERIMENTS = ("__main__", "lab", "validation_figures")
EXPERIMENTS = [one.name for one in pkgutil.iter_modules([str(ROOT / "experiments")]) if one.name not in NOT_EXPERIMENTS]
FILES = ["table.csv", "figure.png", "conclusion.txt", "report.html"]
CAUTIONS = {
    "quick": "Quick mode: too few seeds and steps to conclude anything.",
    "explore": "Exploring: nothing here is confirmed.",
}


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description="Confirm and record the findings.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(EXPERIMENTS)}; all by default")
    modes = parser.add_mutually_exclusive_group()
    for mode, meaning in {
        "explore": "use the exploring seeds, and record nothing",
        "quick": "short runs on two seeds, only to see that it works",
        "fill": "run nothing: fill in the manual from the records",
    }.items():
        modes.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=meaning)
    parser.add_argument("--out", type=Path, default=Path("results/experiments"), help="gets a folder for each")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")
    parser.add_argument("--workers", type=int, help="cores to use; all by default")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    asked = parser.parse_args(arguments)
    for name in set(asked.names) - set(EXPERIMENTS):
        parser.error(f"unknown experiment '{name}'. Allowed: {', '.join(EXPERIMENTS)}")
    lab = Lab(quick=asked.mode == "quick", workers=asked.workers, scheduler=asked.scheduler)
    try:
        names = [] if asked.mode == "fill" else asked.names or EXPERIMENTS
        folders = {name: Folder.claim(asked.out / name, FILES, overwrite=asked.overwrite) for name in names}
        for name, folder in folders.items():
            unfinished = asked.out / f"{name}-unfinished-{asked.mode or 'confirm'}"
            lab = replace(lab, folders=map(unfinished.joinpath, map(str, count())))
            try:
                with replacing(folder.path, "experiment", overwrite=asked.overwrite) as stage:
                    if asked.mode:
                        _carry_out(name, lab, stage, asked.mode)
                    else:
                        _confirm(name, lab, stage, root)
                shutil.rmtree(unfinished, ignore_errors=True)
                print(f"Written to {folder.path}\n", flush=True)
            except NoFieldDataError as reason:
                print(f"Skipped {name}: {reason}.\n")
        if asked.mode not in CAUTIONS:
            fill_pages(root)
    except lamprey.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def script_of(name: str) -> ModuleType:
    return import_module(f"experiments.{name}")


def claims_of(name: str) -> dict[str, str]:
    return {key: str(claim) for key, claim in script_of(name).CLAIMS.items()}


def fingerprint(name: str) -> dict[str, Any]:
    """Return what a quick run states. If this changes, so has the script or the model, and the record is stale."""
    stated = script_of(name).experiment(Lab(quick=True, workers=1)).stated
    return {key: figure["value"] for key, figure in judged(stated, script_of(name).CLAIMS).items()}


def confirming_block(claims: dict[str, str], earlier: Record | None) -> int:
    """Seeds that have been seen may have suggested a new or changed claim, so it gets the next block."""
    return 1 if earlier is None else earlier["block"] + (not claims.items() <= earlier["claims"].items())


def _confirm(name: str, lab: Lab, folder: Folder, root: Path) -> None:
    claims, quick = claims_of(name), fingerprint(name)  # first, since it finds a faulty script soonest
    block = confirming_block(claims, read_records(root).get(name))
    figures = _carry_out(name, replace(lab, seed=block * BLOCK), folder, None)
    write_record(name, {"block": block, "claims": claims, "figures": figures, "quick": quick}, root)
    manual = "".join(page.read_text(encoding="utf-8") for page in root.glob("docs/**/*.md"))
    for drawn in folder.path.glob("*.png"):
        image = f"findings-{name.replace('_', '-') if drawn.stem == 'figure' else drawn.stem}.png"
        if image in manual:
            (root / "docs" / "images" / image).write_bytes(drawn.read_bytes())


def _carry_out(name: str, lab: Lab, folder: Folder, mode: str | None) -> dict[str, dict[str, Any]]:
    script = script_of(name)
    question, _, method = (" ".join(part.split()) for part in str(script.__doc__).partition("\n"))
    stated, table, figure, more_pictures = script.experiment(lab)
    figures = judged(stated, script.CLAIMS)
    conclusion = [CAUTIONS.get(mode, f"Seeds start at {lab.seed:,}.")]
    for key, found in figures.items():
        conclusion.append(f"{key}: {in_words(found)}" + f", claimed {script.CLAIMS.get(key)}" * ("holds" in found))
    conclusion.append(f"These intervals hold all together with {1 - RISK:.0%} confidence.")
    folder.write_table("table.csv", table)
    folder.write_text("conclusion.txt", "\n".join([question, *conclusion, ""]))
    command = f"python -m experiments {name}" + f" --{mode}" * bool(mode)
    pictures = [Picture("figure", figure, method), *more_pictures]
    Report(question, conclusion, pictures, {"Table": table}, command=command).write(folder)
    print(question, *conclusion, sep="\n", flush=True)
    return figures
