"""Cleaning a lab's series: landmarks, corrections by hand, doubts, and repeating saved work."""
