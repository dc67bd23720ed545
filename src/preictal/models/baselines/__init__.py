"""Simple models that set the bar for the others."""
