"""The list of cases at the top of the dock, and adding and running them."""
