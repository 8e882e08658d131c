"""One run: load the pipeline, plan, loop over the scenarios, cache, and swap the folder in."""
