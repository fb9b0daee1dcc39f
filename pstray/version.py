__version__ = "0.4.0"

REVISION = 4
"""Part of the name of all stored work. Raise it when a release corrects a result, so that none is handed back."""
