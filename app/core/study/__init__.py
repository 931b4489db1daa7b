"""The steps of a run, in the pieces that workers take."""
