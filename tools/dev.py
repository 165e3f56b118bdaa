"""Run a task in an environment that this script makes: python3 tools/dev.py TASK [OPTIONS]

Tasks: demo, test, lint, benchmark, experiments, promise, faults, fuzz, wine.
Options go to the task; try --help.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PAGE_TOOLS = ROOT / "tools" / "page"

# Task: what to install, then the commands. Options go to the last command.
TASKS = {
    "demo": (".", [["ramand", "demo"]]),
    "test": (".[dev]", [["pytest", "--numprocesses=2", "--dist=worksteal"]]),
    "benchmark": (".[dev]", [["python", "-m", "tools.benchmark"]]),
    "experiments": (".[dev]", [["python", "-m", "tools.experiments"]]),
    "promise": (".[dev]", [["python", "-m", "tools.promise"]]),
    "faults": (".[dev]", [["python", "-m", "tools.faults"]]),
    "fuzz": (".[fuzz]", [["python", "-m", "tools.fuzz"]]),
    "wine": (".[dev]", [["pytest", "tools/wine"]]),
    "lint": (
        ".[dev]",
        [["ruff", "check"], ["ruff", "format", "--check"], ["lint-imports"], ["mypy"]],
    ),
}


def install(requirement: str) -> None:
    """Install into .venv, unless that has been done since pyproject.toml last changed."""
    wanted = requirement.encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing ramand into {ENVIRONMENT} ...", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [SCRIPTS / "python", "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--quiet", "--editable", requirement], cwd=ROOT, check=True)
    stamp.touch()


def lint_page() -> None:
    """Check the dashboard's scripts, with the packages that package-lock.json pins."""
    npm = shutil.which("npm")
    if npm is None or shutil.which("node") is None:
        sys.exit("lint needs Node.js 18 or later, and npm. On Debian: apt install nodejs npm")
    wanted = (PAGE_TOOLS / "package-lock.json").read_bytes()
    stamp = PAGE_TOOLS / "node_modules" / f".installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if not stamp.exists():
        subprocess.run([npm, "ci", "--no-audit", "--no-fund"], cwd=PAGE_TOOLS, check=True)
        stamp.touch()
    subprocess.run([npm, "run", "--silent", "lint"], cwd=PAGE_TOOLS, check=True)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything is installed
        sys.exit("ramand needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, commands = TASKS[sys.argv[1]]
    try:
        if sys.argv[1] == "lint":
            lint_page()
        install(requirement)
        # Ctrl-C reaches the task too, which should have time to clean up.
        signal.signal(signal.SIGINT, lambda *_: None)
        for program, *arguments in [*commands[:-1], commands[-1] + sys.argv[2:]]:
            subprocess.run([SCRIPTS / program, *arguments], cwd=ROOT, check=True)
    except subprocess.CalledProcessError as error:
        return error.returncode
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
