"""From records to fixes and boxes: who fished, where, when and for how long.

Start at `scan.scan_effort`. Each kind of source has its own home (`pings`, `logbooks`, `tows`,
`gridded`), and all of them end in a `CleanFile`. `gears` turns hours into swept area, and
`accounts` keeps the fate of every row. Each note is declared beside the code that raises it.
"""
