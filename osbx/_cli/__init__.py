"""The `osbx` command."""
