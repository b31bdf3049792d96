"""Finding objects in an intensity image: `snap` finds the one round a click."""
