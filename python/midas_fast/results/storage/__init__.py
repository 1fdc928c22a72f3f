"""Results in files that every later release can open. docs/saved-files.md gives the format."""
