"""Not known is not pristine: every finding says how much ground it leaves out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geotrawl.arithmetic import Flags, Floats
from geotrawl.cube.yearly import in_year
from geotrawl.grid.parts import Parts
from geotrawl.products import Layer, Summary

NOTABLE_SHARE = 0.01


def left_out(layers: Sequence[Layer]) -> list[Flags]:
    """Return, for each subject of a model, the parts where it has no value in the last year."""
    blank: dict[tuple[str, ...], Any] = defaultdict(lambda: True)
    for layer in layers:
        blank[layer.folder] &= np.isnan(np.add(in_year(layer.values, -1), layer.weights))
    return list(blank.values())


def qualified(
    summary: Summary, parts: Parts, swept_km2: Floats, unknown: Sequence[Flags] = ()
) -> Summary:
    """Add to the findings the share of the seabed, and of the trawling, that they are not about.

    `unknown` flags the parts that each subject leaves out, besides those that are not covered.
    """
    sea_km2, trawled = parts.km2.sum(), swept_km2.sum() or 1
    masks = [flags | ~parts.covered for flags in unknown] or [~parts.covered]
    shares = np.array([(parts.km2[m].sum() / sea_km2, swept_km2[m].sum() / trawled) for m in masks])
    area, effort = shares.max(axis=0)
    if max(area, effort) <= NOTABLE_SHARE or not summary.findings:
        return summary
    most = "up to " if np.ptp(shares, axis=0).max() > NOTABLE_SHARE / 2 else ""
    text = f"This leaves out {most}{_percent(area)} of the seabed, which is unassessed"
    text += f" and has {most}{_percent(effort)} of the trawling." if effort else "."
    findings = [f"{summary.findings[0]} {text}", *summary.findings[1:]]
    if len(findings) > 1:
        findings[0] += " So do the figures that follow."
    if shares[:, 1].min() > 1 - 1e-9:
        findings = [
            "No result can be given, because the parameters are unknown on all the trawled ground. "
            f"Of the seabed, {most}{_percent(area)} is unassessed."
        ]
        summary.ledger.warn(
            "A model's parameters are unknown on all the trawled ground, so its figures describe "
            "only ground that nobody fished. Check that its inputs cover the effort."
        )
    return replace(summary, findings=findings)


def _percent(share: float) -> str:
    """Never round a part to none or to all."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"
