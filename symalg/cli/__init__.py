"""The `symalg` command. Each module named in `app.COMMANDS` parses, calls the library and prints."""

from symalg.cli.app import main

__all__ = ["main"]
