"""A UE on a streaming radio: the thread that reads it, the count of its frames, and the terminal."""
