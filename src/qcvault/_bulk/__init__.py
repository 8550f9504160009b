"""Whole trees: many stores in one folder, with a catalogue."""
