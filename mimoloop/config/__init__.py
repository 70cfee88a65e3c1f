"""From a YAML file and `--set` flags to a checked `Config`. Imports none of the numerical libraries."""
