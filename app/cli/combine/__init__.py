"""`bestexpert combine`. Begin with `command.py`, which calls the other modules."""

from .command import main

__all__ = ["main"]
