"""What a year's fishery catches: by gear and length class, and on the map.

The same equations as `annual_catch`, arranged for many classes and cells. Classes that every
trawl catches equally well are one *kind* and share a calculation, and patches go in blocks, so
that no array of classes by cells is ever made. A year is one sum over the whole region, in one
order, however the effort is chunked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.models.depletion import depletion_rate
from geotrawl.models.fish.equations import UNIFORM, caught_per_hazard, refills
from geotrawl.models.fish.fishery import Fishery
from geotrawl.models.fish.strata import Index

_PATCHES_IN_BLOCK = 128
# Catching every fish in one pass would be an infinite hazard.
_HIGHEST_EFFICIENCY = np.nextafter(1.0, 0.0)


class _Block(NamedTuple):
    patches: Index
    starts: Index
    """Where each stratum's patches begin."""
    density: Floats
    """(stratum, class)."""
    hazard: Floats
    """(gear, patch, kind)."""


def efficiencies(fishery: Fishery) -> Floats:
    """Return R as (trawl, outside or inside the mesh zone, class)."""
    classes = fishery.stock.classes
    class_cm = classes["length_cm"].to_numpy()
    found = np.empty((len(fishery.trawls), 2, len(classes)))
    # Species of one shape with no curve of their own are caught alike.
    own = {name for trawl in fishery.trawls for name in trawl.gear.selection}
    alike = {
        n: n if n in own else str(fishery.catalogue[n].flat) for n in classes["species"].unique()
    }
    for rows in classes.groupby(classes["species"].map(alike)).indices.values():
        species = fishery.catalogue[classes["species"].iloc[rows[0]]]
        for place, trawl in enumerate(fishery.trawls):
            for zone, usual_mm in enumerate((trawl.gear.mesh_mm, trawl.gear.zone_mesh_mm)):
                mesh_mm = usual_mm if np.isnan(trawl.mesh_mm) else trawl.mesh_mm
                share = trawl.gear.efficiency(species, class_cm[rows], mesh_mm)
                found[place, zone, rows] = share
    return np.minimum(found, _HIGHEST_EFFICIENCY)


def _kinds(fishery: Fishery) -> tuple[Floats, Index]:
    """Return R as (trawl, zone, kind), and the kind of each class."""
    by_class = efficiencies(fishery)
    _, first, kind = np.unique(by_class, axis=2, return_index=True, return_inverse=True)
    return by_class[..., first], kind.ravel()


def _blocks(fishery: Fishery, efficiency: Floats) -> Iterator[_Block]:
    """Yield the patches that have both effort and fish."""
    patches, density = fishery.patches, fishery.stock.density
    stocked = np.diff(density.indptr)[patches.stratum] > 0
    active = np.flatnonzero(stocked & patches.frequency.any(axis=0))
    uniform = depletion_rate(efficiency, UNIFORM)
    for start in range(0, len(active), _PATCHES_IN_BLOCK):
        here = active[start : start + _PATCHES_IN_BLOCK]
        zone = patches.in_mesh_zone[here].astype(np.intp)
        hazard = np.zeros((max(fishery.columns) + 1, len(here), efficiency.shape[-1]))
        for trawl, column in enumerate(fishery.columns):
            if patches.beta is None:
                rate = uniform[trawl, zone]
            else:
                rate = depletion_rate(efficiency[trawl, zone], patches.beta[column, here, None])
            rate *= patches.frequency[trawl, here, None]
            hazard[column] += rate
        strata, starts = np.unique(patches.stratum[here], return_index=True)
        yield _Block(here, starts, density[strata].toarray(), hazard)


def first_period_catch(fishery: Fishery) -> Floats:
    """Return the tonnes caught before the first redistribution, as (gear, class)."""
    catch = np.zeros((len(set(fishery.columns)), len(fishery.stock.classes)))
    if not catch.size:
        return catch
    efficiency, kind = _kinds(fishery)
    for block in _blocks(fishery, efficiency):
        share = caught_per_hazard(block.hazard.sum(axis=0), fishery.periods)
        share *= fishery.patches.km2[block.patches, None]
        emptied_km2 = np.add.reduceat(block.hazard * share, block.starts, axis=1)
        catch += np.einsum("gsc,sc->gc", emptied_km2[..., kind], block.density)
    return catch


def year_over_first_period(fishery: Fishery, first_catch: Floats) -> Floats:
    """Return the year's catch ÷ the first period's, by class."""
    biomass = fishery.stock.classes["biomass_t"].to_numpy()
    return refills(ratio(first_catch.sum(axis=0), biomass, 0.0), fishery.periods)


def year_catch(fishery: Fishery, first_catch: Floats) -> Floats:
    return first_catch * year_over_first_period(fishery, first_catch)


def catch_by_part(fishery: Fishery, first_catch: Floats, weights: Floats, count: int) -> Floats:
    """Return the year's tonnes as (sum, part), for `weights` of the classes as (sum, class)."""
    from scipy.sparse import csr_array

    tonnes = np.zeros((count, len(weights)))
    if not first_catch.size:
        return tonnes.T
    efficiency, kind = _kinds(fishery)
    kinds = efficiency.shape[-1]
    total, of_class = np.nonzero(weights)
    values = (weights * year_over_first_period(fishery, first_catch))[total, of_class]
    into_kinds = csr_array(
        (values, (total * kinds + kind[of_class], of_class)), (len(weights) * kinds, len(kind))
    )
    for block in _blocks(fishery, efficiency):
        caught = -np.expm1(block.hazard.sum(axis=0) / -fishery.periods)
        caught *= fishery.patches.km2[block.patches, None]
        density = np.ascontiguousarray((into_kinds @ block.density.T).T)
        density = density.reshape(len(block.starts), len(weights), kinds)
        parts = zip(np.split(caught, block.starts[1:]), density, strict=True)
        # Not `@`: at this size, BLAS threads only fight with the workers.
        by_patch = np.concatenate([np.einsum("pk,sk->ps", *part) for part in parts])
        np.add.at(tonnes, fishery.patches.part[block.patches], by_patch)
    return tonnes.T


def swept_km2(fishery: Fishery) -> Floats:
    """Return each gear's swept area, as (everywhere or beyond the survey, gear)."""
    patches = fishery.patches
    surveyed = fishery.stock.surveyed(fishery.stock.known)[patches.stratum]
    by_trawl = (patches.frequency @ (patches.km2 * where) for where in (1, ~surveyed))
    return np.array([np.bincount(np.array(fishery.columns, int), km2) for km2 in by_trawl])


def unfished_km2(fishery: Fishery) -> Floats:
    """Return the sea of each stratum that no fleet fishes at all, and zero for the others."""
    patches, strata = fishery.patches, fishery.stock.strata
    effort = np.bincount(patches.stratum, patches.frequency.sum(axis=0), strata.grid.size)
    return strata.sea_km2 * (effort == 0)
