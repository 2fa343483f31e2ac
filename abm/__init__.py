"""The same world as Mesa agents: one class per organism, and the model that steps them."""
