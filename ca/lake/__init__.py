"""A lake's streams and its year: the chart, the spawning run and control, in real animals and for both engines."""
