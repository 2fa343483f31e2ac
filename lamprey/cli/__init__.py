"""The command line. It parses, calls the Python API and prints; heavy imports wait inside commands."""
