"""Scenarios from profiles of load and availability, dispatched in merit order."""
