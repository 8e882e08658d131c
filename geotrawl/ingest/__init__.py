"""From the effort files to the stored cube, as tasks."""
