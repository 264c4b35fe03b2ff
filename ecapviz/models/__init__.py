"""What is on the bench: the parameters of a set-up, its presets, the tissue and the nerve."""
