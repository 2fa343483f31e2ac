"""The live view in a browser. Only `desk`, `page` and `serving` need the viewer extra."""
