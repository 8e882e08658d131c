"""Tables 1 and 2 of the ICES VMS and logbook data call, and the checks that they must pass."""
