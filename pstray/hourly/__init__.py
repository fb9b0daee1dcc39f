"""The LP of one state, and the duals that states share."""
