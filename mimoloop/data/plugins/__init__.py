"""Adapters from the protocols of docs/plugins.md to the internal ones. They check all that is returned."""
