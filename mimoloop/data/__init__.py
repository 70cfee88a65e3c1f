"""Results, their metrics and their files, channel recordings, and plug-ins. Nothing here starts a run."""
