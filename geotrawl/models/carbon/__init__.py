"""Organic carbon in the seabed that trawls pass through (Sala et al. 2021)."""

from geotrawl.models.carbon.equations import co2_released, disturbed_carbon, reached_carbon

__all__ = ["co2_released", "disturbed_carbon", "reached_carbon"]
