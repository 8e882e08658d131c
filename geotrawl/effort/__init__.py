"""From pings, tows and gridded hours to the effort cube."""
