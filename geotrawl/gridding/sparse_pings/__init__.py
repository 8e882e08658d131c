"""The correction of β where pings are too far apart for the lines between them.

A straight line between two sparse pings misses the lane that the vessel kept to, so lines show
too little overlap. But the track is known for a short *stub* around each ping, and the pairs of
stubs that overlap are a fair sample of the tows that do.

Only `hook` is imported from outside. Behind it, in the order of the work:

    selection      which pings are sparse and usable
    stubs          their stubs, and the files that hold them
    tasks          drives the rest
    evidence       the search of one strip of latitude, with the kernels `pairs` and `carrying`
    reliability    whether a year and gear's pairs can be believed
    correction     the fit of each cell's β
    notes          `beta_correction.csv`, and what is said of it
"""
