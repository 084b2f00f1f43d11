"""From the source of a sheet to its handout, its paper, its answer key and its export for nbgrader."""
