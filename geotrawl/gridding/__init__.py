"""From fixes and boxes to the effort cube.

Start at `build.grid_effort`. Fixes become `lines`, which are cut into `pieces`; boxes go through
`regridding`; `store` joins their sums with the counted passes. `sparse_pings` can be skipped.
"""
