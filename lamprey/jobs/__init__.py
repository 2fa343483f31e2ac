"""Getting many runs done and keeping them. Nothing here knows a particular study."""
