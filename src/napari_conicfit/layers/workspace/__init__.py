"""What the plugin knows of one viewer: its layers' revisions, and which belong together."""
