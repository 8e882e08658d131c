"""The work behind `geotrawl init`: a pipeline drafted from data files."""
