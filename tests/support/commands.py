"""The command line, run in this process, also on a copy of a public case."""

import re
import shlex
import shutil
from contextlib import chdir

import pandas as pd
from click.testing import CliRunner

from geotrawl.cli import geotrawl
from tests.support import shared


def command(folder, line, exit_code=0):
    """Return what a command prints, on one line."""
    arguments = shlex.split(line) if isinstance(line, str) else list(map(str, line))
    with chdir(folder):
        result = CliRunner().invoke(geotrawl, arguments, catch_exceptions=False)
    assert exit_code in (None, result.exit_code), result.output
    return " ".join(result.output.split())


def copy_case(folder, name):
    shutil.copytree(
        shared(f"cases/{name}"), folder, dirs_exist_ok=True, copy_function=shutil.copyfile
    )
    return folder


def run_as_stated(folder, name, exit_code=0):
    stated = (copy_case(folder, name) / "expected.txt").read_text(encoding="utf-8")
    return command(folder, re.search("Command: geotrawl (.*)", stated)[1], exit_code)


def table_in(folder, name):
    (path,) = folder.glob(f"outputs/*/tables/{name}.csv")
    return pd.read_csv(path, keep_default_na=False, na_values=[""])
