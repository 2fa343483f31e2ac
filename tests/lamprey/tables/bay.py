"""The small lake whose tables the tests of layouts vary."""

STREAMS = "name,larvae\nBlack River,2400000\nMill Creek,1500000\nPine,90000\n"
CLEAN = {("Black River", 1960), ("Black River", 1964), ("Mill Creek", 1961)}
HISTORY = "control.history.treatments"
