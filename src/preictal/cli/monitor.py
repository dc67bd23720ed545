"""`preictal monitor`: the command that a bundle's monitor.pyz runs, from the installed package."""

from preictal.runtime.command import run as main

__all__ = ["main"]
