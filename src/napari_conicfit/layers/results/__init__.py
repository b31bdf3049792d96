"""Tables of fits in a viewer: drawn, kept up to date with their layers, and measured."""
