"""The live view in a browser. Only `controller`, `page` and `serving` need the viewer extra."""
