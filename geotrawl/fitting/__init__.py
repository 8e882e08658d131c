"""The work behind `geotrawl fit`: parameters from field data."""
