"""The live view in a browser. Only `page` and `serving` need the viewer extra."""
