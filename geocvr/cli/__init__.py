"""Command-line interface.

Commands import the rest of geocvr only when they run, which keeps ``--help`` instant.
"""

from geocvr.cli.app import main

__all__ = ["main"]
