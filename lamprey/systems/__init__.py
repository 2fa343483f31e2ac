"""The two kinds of study system, a grid and a lake. Everything that differs between them in the front door is here."""
