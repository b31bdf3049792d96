"""Objects from masks: connected pieces, and the touching objects of a clump."""
