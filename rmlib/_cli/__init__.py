"""The `rmlib` command."""
