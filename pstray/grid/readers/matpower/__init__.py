"""MATPOWER cases: .m and .mat files, and PGLib."""
