"""The compiled step loop, and the few primitives in which its rules are written."""
