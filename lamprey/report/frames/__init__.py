"""An animation's frames: where their parts stand, what is drawn once, and what is painted for each step."""
