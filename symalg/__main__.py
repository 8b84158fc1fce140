"""Run the command as `python -m symalg`."""

from symalg.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
