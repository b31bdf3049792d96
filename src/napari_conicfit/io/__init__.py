"""Files to arrays with their geometry, and tables to and from files."""
