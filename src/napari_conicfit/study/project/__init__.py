"""The project file, as plain values. `layers/files/project` says which values."""
