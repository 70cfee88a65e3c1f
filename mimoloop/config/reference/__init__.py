"""docs/config.md and the JSON Schema, which are both made from the config's classes."""
