"""Print each requirement of pyproject.toml pinned to its lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    line for name, lines in project["optional-dependencies"].items() if name != "test" for line in lines
]
for requirement in project["dependencies"] + extras:
    if bound := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.*)", requirement):
        print(f"{bound[1]}=={bound[2]}")
