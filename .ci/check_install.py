"""Check an installed symalg from an empty folder. The argument is the source folder."""

import json
import subprocess
import sys
from importlib import resources
from pathlib import Path

source = Path(sys.argv[1])
for package, folder in (("symalg", "symalg"), ("numeric", "numeric"), ("symalg_catalog", "catalog")):
    installed = resources.files(package)
    for path in (source / folder).rglob("*"):
        if path.suffix in (".py", ".pyi", ".json", ".csv", ".typed"):
            copy = installed / path.relative_to(source / folder).as_posix()
            assert copy.is_file(), f"{path} is not installed"
            assert source not in Path(str(copy)).parents, f"{package} is read from the source folder"


def run(*words):
    return subprocess.run(["symalg", *words], capture_output=True, text=True)


assert json.loads(run("select", "frets", "--json").stdout)["models_scored"] == 22
assert json.loads(run("catalog", "10", "--json").stdout)["colorings"] == 5752476
without_extra = run("derive", "C5", "--plot", "picture.png")
assert without_extra.returncode == 2 and len(without_extra.stderr.splitlines()) == 1, without_extra.stderr
print("The installed wheel works.")
