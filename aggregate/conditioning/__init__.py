"""Conditioning a lake on its record: draws of its values, each with a history that fits and futures from there."""
