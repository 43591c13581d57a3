"""Run hefit from a checkout, in a virtual environment that this script sets up.

    python3 start.py run          the example study; any other hefit command works too
    python3 start.py test         the tests; further arguments go to pytest
    python3 start.py benchmark    the benchmarks

The environment is .venv, or the folder that HEFIT_VENV names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("HEFIT_VENV") or ROOT / ".venv").absolute()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "test": ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4"],
    "benchmark": [str(ROOT / "benchmarks" / "run.py")],
}


def install(extras: str) -> None:
    """Install the checkout, unless this very pyproject.toml was installed from here before."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("pip could not install hefit. Mend what it reports above, and try again.")
    stamp.write_text(wanted)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"hefit needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    task = TASKS.get(arguments[0]) if arguments else None
    install("[test]" if task else "")
    if task:
        return subprocess.call([str(PYTHON), *task, *arguments[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-P", "-m", "hefit", *(arguments or ["--help"])])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
