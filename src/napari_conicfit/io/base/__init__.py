"""What all readers and writers share: safe file access, and the records they return."""
