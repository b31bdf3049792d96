"""The one dock, with a folder for each tab. It takes options, starts work and shows results."""
