"""The standard errors and the status of fits to labels, and their unseen parts."""
