"""`fit_labels`: its arguments, the order of its passes, and refitting after an edit."""
