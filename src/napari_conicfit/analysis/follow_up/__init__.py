"""The change of lesions between the scans of one patient."""
