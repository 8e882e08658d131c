"""From pings, tows and gridded hours to the values of the effort cube."""
