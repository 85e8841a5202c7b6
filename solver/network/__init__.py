"""Pipes, tanks and pumps of a branched scheme."""
