"""Tables as people save them: from CSV, Parquet and xlsx files to numbers in order of time."""
