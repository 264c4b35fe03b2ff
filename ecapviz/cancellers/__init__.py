"""Artifact cancellation: one small function per method, in one table."""
