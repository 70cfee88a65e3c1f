"""`benchmark`: scoring predictors in the set-up of CSI-4CAST (arXiv:2510.12996), on our own CDL channels."""
