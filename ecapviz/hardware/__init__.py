"""From the stimulator to the averaged frames."""
