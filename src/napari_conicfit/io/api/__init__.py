"""The public readers and writers, which choose a format by the ending of a name."""
