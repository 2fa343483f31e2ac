"""Install from a wheel and from a git URL under each interpreter, and check that all give the same counts.

    python tests/install_matrix.py python3.11 python3.13

The first interpreter, which should be the oldest that lamprey allows, also gets the lowest allowed version of every
dependency. The git URL gives the last commit, so the wheel is built from that too.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("ca", "abm", "aggregate", "lamprey")
USERS_EXTRAS = ("cluster", "video", "viewer")
TOUR = (
    "--help",
    "run classic --set steps=50 --mp4",
    "run classic --set steps=5 --engine mesa --no-pictures",
    "sensitivity lotka-volterra --method morris --samples 4 --until 5",
    "sensitivity lotka-volterra --method sobol --samples 8 --until 5",
    "compare classic --controls --set steps=50 --replicates 3",
    "fit verhulst counts.csv",
    "new bay.toml --from invented-lake",
    "check bay.toml bay-record.csv",
    "condition bay.toml bay-record.csv --draws 100 --out fitted",
    "advise fitted --draws 60",
)
"""Between them, these reach the libraries that a plain run does not, and take the example to its advice."""


def call(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def build_wheel(source, folder):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, source)
    return next(folder.glob("lamprey-*.whl"))


@contextmanager
def read_only(site):
    """Take away the right to write. That does not bind root, so a file also stands where each cache would go."""
    folders = [path.parent for package in PACKAGES for path in (site / package).rglob("__init__.py")]
    for folder in folders:
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    try:
        yield
    finally:
        for folder in folders:
            folder.chmod(0o755)
            (folder / "__pycache__").unlink()


def homeless(folder):
    """Return an environment in which only `folder`/tmp can be written to, as temporary space."""
    (folder / "tmp").mkdir(parents=True, exist_ok=True)
    (folder / "file").touch()
    return {"PATH": os.defpath, "HOME": str(folder / "file" / "home"), "TMPDIR": str(folder / "tmp")}


def lowest_versions(source):
    """Return a pin at the lower bound of everything that a user may install."""
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (line for extra in USERS_EXTRAS for line in project["optional-dependencies"][extra])
    needs = map(Requirement, [*project["dependencies"], *extras])
    return sorted({f"{need.name}=={end.version}" for need in needs for end in need.specifier if end.operator == ">="})


def tour(venv, folder):
    shutil.copy(CHECKOUT / "tests" / "stored" / "format-1" / "fit" / "counts.csv", folder)
    with read_only(next(venv.glob("lib/*/site-packages"))):
        for command in TOUR:
            call(venv / "bin" / "lamprey", *command.split(), env=homeless(folder), cwd=folder)


def counts_from(venv, *wanted, folder):
    pip = (venv / "bin" / "python", "-m", "pip", "--quiet")
    call(*pip, "uninstall", "--yes", "lamprey")
    call(*pip, "install", "--no-compile", *wanted)
    with read_only(next(venv.glob("lib/*/site-packages"))):
        call(venv / "bin" / "lamprey", "run", "great-lakes", "--out", "run", env=homeless(folder), cwd=folder)
    assert (folder / "run" / "run.gif").is_file()
    return sha256((folder / "run" / "counts.csv").read_bytes()).hexdigest()[:16]


def main(interpreters):
    digests = set()
    with TemporaryDirectory() as name:
        scratch = Path(name)
        call("git", "clone", CHECKOUT, scratch / "clone")
        wheel = f"{build_wheel(scratch / 'clone', scratch)}[{','.join(USERS_EXTRAS)}]"
        newest = {"wheel": [wheel], "git URL": [f"git+{(scratch / 'clone').as_uri()}"]}
        lowest = {"lowest versions": [wheel, *lowest_versions(scratch / "clone")]}
        for number, interpreter in enumerate(interpreters):
            call(interpreter, "-m", "venv", venv := scratch / f"venv-{number}")
            version = call(interpreter, "--version").stdout.strip()
            for kind, wanted in (newest if number else newest | lowest).items():
                folder = scratch / f"{kind}-{number}"
                digests.add(digest := counts_from(venv, *wanted, folder=folder))
                tour(venv, folder)
                print(f"{version}, {kind}: counts.csv has the digest {digest}", flush=True)
    print("All the same." if len(digests) == 1 else "They differ.")
    return int(len(digests) != 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [sys.executable]))
