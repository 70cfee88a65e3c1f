"""The base station on a streaming radio: a process that feeds the radio, and the controller's end of it."""
