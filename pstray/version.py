__version__ = "0.2.0"

REVISION = 2
"""Part of the name of all stored work. Raise it when a release corrects a result, so that none is handed back."""
