"""The `osud` command: it parses, calls and prints. Heavy imports wait for the command that runs."""

from osud_env.cli._main import main

__all__ = ["main"]
