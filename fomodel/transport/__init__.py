"""Commuting as a Hitchcock transport problem, solved by the network simplex method."""
