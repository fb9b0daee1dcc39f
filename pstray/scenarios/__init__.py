"""Set points for each hour: from tables, or from profiles and merit order."""
