"""The releases, as git holds them."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("relcore", "dashboards")
RELEASES = tomllib.loads(Path(__file__).with_name("releases.toml").read_text("utf-8"))


def extract(release, folder):
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise LookupError(
            f"Release {release} is not in git's history. In a shallow clone, run `git fetch --unshallow`."
        )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def run_in(folder, script, *arguments):
    """What a script prints when it runs on the packages in that folder."""
    command, env = [sys.executable, "-P", script, *arguments], os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout
