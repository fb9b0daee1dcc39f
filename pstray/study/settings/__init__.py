"""A study's file, its sweep, and the settings of one point."""
