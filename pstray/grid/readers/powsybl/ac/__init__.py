"""The AC model of a file that pypowsybl has read. `model.py` puts it together."""
