"""A lake's streams and its year: their blocks, the spawning run and control, in real animals and for both engines."""
