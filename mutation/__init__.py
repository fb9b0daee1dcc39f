"""Makes small wrong edits in a copy of the code, and lists those that no test catches. See CONTRIBUTING.md."""
