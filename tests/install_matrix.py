"""Install from a wheel and from a git URL under each interpreter, and check that all give the same counts.

    python tests/install_matrix.py python3.11 python3.13

The git URL gives the last commit, so the wheel is built from that too.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("ca", "abm", "aggregate", "lamprey")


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
    (folder / "tmp").mkdir(parents=True)
    (folder / "file").touch()
    return {"PATH": os.defpath, "HOME": str(folder / "file" / "home"), "TMPDIR": str(folder / "tmp")}


def counts_from(venv, source, folder):
    pip = (venv / "bin" / "python", "-m", "pip", "--quiet")
    call(*pip, "uninstall", "--yes", "lamprey")
    call(*pip, "install", "--no-compile", source)
    with read_only(next(venv.glob("lib/*/site-packages"))):
        call(venv / "bin" / "lamprey", "run", "great-lakes", "--out", "run", env=homeless(folder), cwd=folder)
    assert (folder / "run" / "run.gif").is_file()
    return sha256((folder / "run" / "counts.csv").read_bytes()).hexdigest()[:16]


def main(interpreters):
    digests = set()
    with TemporaryDirectory() as name:
        scratch = Path(name)
        call("git", "clone", CHECKOUT, scratch / "clone")
        sources = {"wheel": build_wheel(scratch / "clone", scratch), "git URL": f"git+{(scratch / 'clone').as_uri()}"}
        for number, interpreter in enumerate(interpreters):
            call(interpreter, "-m", "venv", venv := scratch / f"venv-{number}")
            version = call(interpreter, "--version").stdout.strip()
            for kind, source in sources.items():
                digests.add(digest := counts_from(venv, source, scratch / f"{kind}-{number}"))
                print(f"{version}, {kind}: counts.csv has the digest {digest}", flush=True)
    print("All the same." if len(digests) == 1 else "They differ.")
    return int(len(digests) != 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [sys.executable]))
