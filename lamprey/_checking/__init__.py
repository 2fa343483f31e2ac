"""`lamprey.check`: what was understood of a lake's files, before a long run."""
