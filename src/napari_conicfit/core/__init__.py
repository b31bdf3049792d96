"""What every folder needs: errors, units, images and their geometry, and threads."""
