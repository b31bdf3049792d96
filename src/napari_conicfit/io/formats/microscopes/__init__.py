"""The files that microscopes write: Nikon's ND2, Zeiss's CZI and Leica's LIF."""
