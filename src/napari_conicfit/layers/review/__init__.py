"""Reviewing all cases of a viewer: the choice of one, decisions, gestures and undo."""
