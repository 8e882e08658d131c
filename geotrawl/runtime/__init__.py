"""Workers, the cache, and the safe swap of an output folder. Nothing here knows of trawling."""
