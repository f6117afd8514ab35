"""python -m tests.releases [RELEASE ...] [PYTEST ARGUMENTS]: run the public tests and examples of each release."""

import importlib.util
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.releases.history import PACKAGES, RELEASES, ROOT, extract, run_in
from tests.releases.pruning import prune

HERE = Path(__file__).parent


def lay_out(release, folder):
    """The release's tree with this checkout's packages in place of its own, and with no test of its internals."""
    extract(release, folder)
    interface = json.loads(run_in(folder, HERE / "interface.py"))
    for package in PACKAGES:
        shutil.rmtree(folder / package)
        (folder / package).symlink_to(ROOT / package)
    facts = {"release": release, "interface": interface, "left_out": prune(folder), "listed": RELEASES[release]}
    (folder / "release.json").write_text(json.dumps(facts))
    shutil.copy(HERE / "interface.py", folder)
    shutil.copy(HERE / "plugin.py", folder / "conftest.py")
    shutil.copy(HERE / "checks.py", folder / "tests" / "test_interface.py")


def check(release, arguments):
    with tempfile.TemporaryDirectory(prefix=f"relcore-{release}-") as folder:
        lay_out(release, Path(folder))
        workers = ["-n", "2", "--dist", "worksteal"] if importlib.util.find_spec("xdist") else []
        command = [sys.executable, "-m", "pytest", "-q", "-rfEs", "-o", "testpaths=tests", *workers, *arguments]
        # With PYTHONPATH, kernels and other subprocesses find the same packages, whichever are installed.
        return subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}).returncode


def main(arguments):
    chosen = list(itertools.takewhile(RELEASES.__contains__, arguments))
    try:
        return max([check(release, arguments[len(chosen) :]) for release in chosen or RELEASES])
    except LookupError as error:
        return str(error)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
