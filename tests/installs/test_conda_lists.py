# SPDX-License-Identifier: GPL-3.0-or-later
"""environment.yml and the recipe say what pyproject.toml says."""

import re
import sys
from pathlib import Path

import pytest

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

yaml = pytest.importorskip("yaml")

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
RECIPE = yaml.safe_load((ROOT / "conda/gr-oqam/recipe.yaml").read_text())
CONDA_NAMES = {"matplotlib": "matplotlib-base", "soxr": "soxr-python"}


def for_conda(requirements: list[str]) -> set[str]:
    """Under conda-forge's names, without spaces or markers."""
    bare = (requirement.partition(";")[0].replace(" ", "") for requirement in requirements)
    return {re.sub(r"^[\w-]+", lambda name: CONDA_NAMES.get(name[0], name[0]), r) for r in bare}


RUN = for_conda(PYPROJECT["project"]["dependencies"])
BUILD = for_conda(PYPROJECT["build-system"]["requires"])


def test_the_environment_has_every_dependency() -> None:
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert (RUN | BUILD) - for_conda(conda + pip["pip"]) == set()


def test_the_recipe_has_every_dependency() -> None:
    assert RUN - for_conda(RECIPE["requirements"]["run"]) == set()
    assert BUILD - for_conda(RECIPE["requirements"]["host"]) == set()


def test_the_recipe_has_the_version_and_the_commands() -> None:
    project = PYPROJECT["project"]
    assert RECIPE["package"]["version"] == project["version"]
    commands = [f"{name} = {function}" for name, function in project["scripts"].items()]
    assert RECIPE["build"]["python"]["entry_points"] == commands
