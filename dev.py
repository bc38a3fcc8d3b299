#!/usr/bin/env python3
"""Runs saserver from a clone. Each command sets up what it needs, in .venv.

python dev.py run ARGUMENTS…   the saserver command
python dev.py test [PYTEST…]   the tests
python dev.py lint             ruff, mypy, import-linter and tsc
python dev.py package          the wheel, the source archive and the .vsix, in dist/
python dev.py test-packages    builds those, and runs the wheel, the archive and a git install outside the clone
python dev.py test-oldest […]  the tests, with the oldest versions that pyproject.toml allows
python dev.py test-editor      the extension in a real editor (see docs/architecture.md for what it needs)
python dev.py bench [TOPIC…]   the benchmarks
python dev.py set-up           only the set-up, so that other commands can then run side by side

Commands without arguments can be chained, as in `python dev.py lint test-packages`.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import venv
from collections.abc import Callable
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
PROGRAMS = ENVIRONMENT / SCRIPTS
OLDEST = ROOT / ".tools" / "oldest"
EXTENSION = ROOT / "vscode-extension"


def call(program: str, *arguments: str, folder: Path | None = ROOT) -> None:
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    found = shutil.which(program, path=path) or sys.exit(f"This needs `{program}`. Install it, and try again.")
    if status := subprocess.call([found, *arguments], cwd=folder, env={**os.environ, "PATH": path}):
        sys.exit(status)


def install_once(stamp: Path, manifest: Path, *command: str) -> None:
    """Runs the command unless it already ran for this manifest."""
    digest = hashlib.sha256(manifest.read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Setting up {stamp.parent.name}…", file=sys.stderr, flush=True)
        call(*command, folder=manifest.parent)
        stamp.write_text(digest)


def set_up_python(extra: str = "") -> None:
    if not PROGRAMS.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install = (
        "python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "--editable",
        f".[{extra}]" if extra else ".",
    )
    install_once(ENVIRONMENT / f"installed-{extra}", ROOT / "pyproject.toml", *install)


def set_up_node() -> None:
    install_once(EXTENSION / "node_modules" / ".installed", EXTENSION / "package-lock.json", "npm", "ci", "--silent")


def npm(*arguments: str) -> None:
    set_up_node()
    call("npm", *arguments, folder=EXTENSION)


def test(*arguments: str) -> None:
    if not arguments:
        npm("test")
        # Otherwise several tests would compile the simulator at once, each within its own patience.
        call("python", "-c", "from saserver.native import compilation; compilation.code()")
    call("python", "-m", "pytest", *(arguments or ("-q", "-n", "auto", "--dist", "worksteal")))


def floors() -> list[str]:
    """For each library that a user may need, a pin to the oldest version allowed."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = (line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines)
    pins = []
    for line in [*project["dependencies"], *extras]:
        found = re.match(r"([\w.-]+)>=([\d.]+)", line) or sys.exit(f"Give `{line}` a floor in pyproject.toml.")
        pins.append(f"{found[1]}=={found[2]}")
    return pins


def test_oldest(*arguments: str) -> None:
    if sys.version_info[:2] != (3, 11):
        sys.exit("Run this with Python 3.11, the oldest allowed. Some old versions have no wheel for a later one.")
    if not OLDEST.exists():
        venv.create(OLDEST, with_pip=True)
    python, pins = str(OLDEST / SCRIPTS / ("python.exe" if os.name == "nt" else "python")), OLDEST / "floors.txt"
    pins.write_text("\n".join(floors()))
    install = (python, "-m", "pip", "install", "--quiet", "--constraint", str(pins), "--editable", ".[dev]")
    install_once(OLDEST / "installed", ROOT / "pyproject.toml", *install)
    call(python, "-m", "pytest", *(arguments or ("-q", "-n", "auto")))


def lint() -> None:
    call("ruff", "check")
    call("ruff", "format", "--check")
    call("mypy")
    call("lint-imports")
    npm("run", "typecheck")


@cache
def package() -> None:
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    call("python", "-m", "build")
    npm("run", "package")


def test_packages() -> None:
    package()
    call("python", "-m", "pytest", "-q", "-m", "packages", "tests/test_packages.py")


def test_editor() -> None:
    package()
    npm("run", "test:editor")


def bench(*topics: str) -> None:
    call("python", "-m", "benchmarks", *topics)


def main(command: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("saserver needs Python 3.11 or later.")
    with_arguments = {"test": test, "bench": bench}
    without: dict[str, Callable[[], None]]
    without = {"lint": lint, "package": package, "test-packages": test_packages, "test-editor": test_editor}
    without["set-up"] = set_up_node
    if command == "run":
        set_up_python()
        call("python", "-m", "saserver", *arguments, folder=None)
    elif command == "test-oldest":
        test_oldest(*arguments)
    elif command in with_arguments:
        set_up_python("dev")
        with_arguments[command](*arguments)
    elif {command, *arguments} <= without.keys():
        set_up_python("dev")
        for each in (command, *arguments):
            without[each]()
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
