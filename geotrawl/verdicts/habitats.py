"""The ground that verdicts are given on."""

from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone
from geotrawl.ledger import Ledger
from geotrawl.verdicts.settings import ALL_SEABED


def habitats_of(region: Region, ledger: Ledger) -> dict[str, Zone]:
    if not region.habitats:
        ledger.assume("With no region.habitats, the verdicts take all the seabed as one habitat.")
        return {ALL_SEABED: region.whole}
    km2 = region.parts.km2
    if (share := km2[~region.flags(*region.habitats.values())].sum() / km2.sum()) > 0.01:
        ledger.warn(f"{share:.1%} of the assessed seabed lies in no habitat, so it has no verdict.")
    return dict(region.habitats)
