"""Each way to install saserver runs its main job outside the clone."""

import json
import os
import shutil
import subprocess
import sysconfig
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from saserver import __version__
from tests.support import EXAMPLES, ROOT

pytestmark = pytest.mark.packages

DIST = ROOT / "dist"
WHEEL = DIST / f"saserver-{__version__}-py3-none-any.whl"
SOURCES = {"wheel": WHEEL, "archive": DIST / f"saserver-{__version__}.tar.gz", "git": f"git+{ROOT.as_uri()}"}
WAIT = """
clock x ~ uniform(0, 4)
initial location s { set x; on x -> done }
location done
property p: P=? [F<=1 done]
"""


def needed_by(distribution):
    """Yields what is installed here because the distribution needs it, directly or not."""
    for requirement in map(Requirement, distribution.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield (needed := metadata.distribution(requirement.name))
            yield from needed_by(needed)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """An environment with nothing but pip and what the wheel asks for.

    They are links into this one, which has their bytecode. The test of the editor's first run fetches them all.
    """
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=os.name != "nt")
    wheel = metadata.PathDistribution(zipfile.Path(WHEEL, f"saserver-{__version__}.dist-info/"))
    libraries = (metadata.distribution("pip"), *needed_by(wheel))
    entries = {Path(each.locate_file(file.parts[0])) for each in libraries for file in each.files}
    target = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    for entry in entries:
        if entry.name not in ("..", "__pycache__"):
            (target / entry.name).symlink_to(entry, entry.is_dir())
    return folder / ("Scripts" if os.name == "nt" else "bin")


@pytest.mark.parametrize("source", SOURCES)
def test_an_installation_checks_and_draws_an_example(source, programs, tmp_path):
    def run(program, *words):
        return subprocess.run([programs / program, *words], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    run("python", "-m", "pip", "uninstall", "--quiet", "--yes", "saserver")
    run("python", "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", SOURCES[source])
    run("python", "-m", "pip", "check")
    shutil.copy(EXAMPLES / "packet.sa", tmp_path)
    (report,) = json.loads(run("saserver", "check", "packet.sa", "--property", "sends", "--json"))["files"]
    assert report["properties"][0]["probabilities"][0]["exact"] == "5/6"
    run("saserver", "draw", "packet.sa", "-o", "packet.svg")
    assert "tryagain" in (tmp_path / "packet.svg").read_text("utf-8")
    assert run("saserver", "--version").split() == [b"saserver", __version__.encode()]


def test_a_read_only_installation_simulates_and_compiles_once(programs, tmp_path):
    installed, cache = tmp_path / "installed", tmp_path / "cache"
    install = ("install", "--quiet", "--no-deps", "--no-compile", "--target", installed, WHEEL)
    subprocess.run([programs / "python", "-m", "pip", *install], check=True)
    for folder in [path for path in installed.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # Permissions do not stop root, but a file in the cache's place does.
        folder.chmod(0o555)
    (tmp_path / "wait.sa").write_text(WAIT, "utf-8")
    environment = {**os.environ, "PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}

    def simulated():
        command = (programs / "python", "-m", "saserver", "check", "wait.sa", "--engine", "simulation", "--json")
        output = subprocess.run(command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE).stdout
        found = json.loads(output)["files"][0]["properties"][0]["probabilities"][0]
        assert found["engine"] == "simulation" and 0.23 < found["lower"] <= 0.25 <= found["upper"] < 0.27
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb[ic]")}

    assert simulated() == simulated() != {}


def test_the_wheel_is_typed_and_has_the_manual():
    assert {"saserver/py.typed", "saserver/docs/diagnostics.md"} <= set(zipfile.ZipFile(WHEEL).namelist())


def test_the_extension_has_the_same_version_and_carries_the_wheel():
    with zipfile.ZipFile(DIST / f"saserver-{__version__}.vsix") as extension:
        assert json.loads(extension.read("extension/package.json"))["version"] == __version__
        assert extension.read(f"extension/server/{WHEEL.name}") == WHEEL.read_bytes()
