"""`geotrawl fit`: model parameters from field data."""

import math
from pathlib import Path

import click

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_TABLE = click.argument("table", type=_FILE)


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("must be a finite number")
    return value


_CAPACITY = click.option(
    "--capacity",
    type=click.FloatRange(0, min_open=True),
    callback=_finite,
    metavar="K",
    help="The unfished biomass, in the table's unit, where it has no `capacity` column.",
)


@click.group()
def fit() -> None:
    """Estimate parameters from field data, ready to paste into a pipeline.

    A table may be a CSV file, a workbook or any other that geotrawl reads. With a `taxon`
    column, each taxon gets a fit of its own.
    """


@fit.command()
@_TABLE
def depletion(table: Path) -> None:
    """The depletion d, from repeated tows over one strip.

    TABLE has `tow` (the pass's number) and either `biomass` (what is left) or `catch`. It may
    have `strip`, `gear` and `taxon`.
    """
    from geotrawl.fitting.experiments import report_depletion

    click.echo(report_depletion(table))


@fit.command()
@_TABLE
def mortality(table: Path) -> None:
    """Somerton's M, from densities before and after one pass.

    TABLE has `before` and `after`, one row for each replicate. It may have `catch` (per swept
    area) with its `survival`, and `gear` and `taxon`.
    """
    from geotrawl.fitting.experiments import report_mortality

    click.echo(report_mortality(table))


@fit.command()
@_TABLE
@_CAPACITY
def growth(table: Path, capacity: float | None) -> None:
    """The growth or recovery rate r, from biomass as it recovers.

    TABLE has `years` (since any fixed date) and `biomass`, with `plot` if there are several. Or
    each row is a pair of samples, `before` and `after`, that lie `years` apart.
    """
    from geotrawl.fitting.experiments import report_growth

    click.echo(report_growth(table, capacity))


@fit.command()
@_TABLE
@_CAPACITY
@click.option(
    "--unfished-mortality",
    type=click.FloatRange(0, 1, min_open=True),
    callback=_finite,
    metavar="M",
    help="The share that one pass kills at the unfished biomass. [default: fitted]",
)
def alpha(table: Path, capacity: float | None, unfished_mortality: float | None) -> None:
    """Somerton's α, from the mortality of one pass at reduced biomass.

    TABLE has `biomass` and `mortality`.
    """
    from geotrawl.fitting.experiments import report_alpha

    click.echo(report_alpha(table, capacity, unfished_mortality))


@fit.command()
@_TABLE
@click.option(
    "--natural-mortality",
    type=click.FloatRange(0, min_open=True),
    callback=_finite,
    metavar="N",
    help="The natural mortality per year, where the table has no `natural_mortality` column.",
)
def ages(table: Path, natural_mortality: float | None) -> None:
    """Somerton's α, from weight and catchability at age.

    TABLE has `age`, `weight` and `catchability`, with a row for each year of age.
    """
    from geotrawl.fitting.experiments import report_ages

    click.echo(report_ages(table, natural_mortality))


@fit.command()
@click.argument("spectra", type=_FILE)
@click.argument("environment", type=_FILE, required=False)
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="A column of ENVIRONMENT to try; repeat it for more. [default: all]",
)
@click.option(
    "--classes",
    type=int,
    nargs=2,
    default=(-4, 7),
    metavar="FIRST LAST",
    help="The weight classes to compare. [default: -4 7]",
)
@click.option(
    "--standardise",
    is_flag=True,
    help="Scale each variable to unit variance, in place of the paper's square root.",
)
def sites(
    spectra: Path,
    environment: Path | None,
    variables: tuple[str, ...],
    classes: tuple[int, int],
    standardise: bool,
) -> None:
    """Compare sites by their size spectra: Bray–Curtis, MDS and BIOENV.

    SPECTRA has `site`, `weight_class` (log₂ of grams, rounded down) and `biomass`, or `site` and
    a column for each class. ENVIRONMENT has `site` and a column for each variable.
    """
    from geotrawl.fitting.sites import report_sites

    click.echo(report_sites(spectra, environment, variables, classes, standardise))


@fit.command()
@click.argument("samples", type=_FILE)
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="NAME",
    help="A column on which longevity depends; repeat it for more.",
)
@click.option(
    "--slope-covariate",
    "slope_covariates",
    multiple=True,
    metavar="NAME",
    help="A column on which the curve's slope depends too; repeat it for more.",
)
@click.option("--predict", type=_FILE, metavar="CELLS", help="A table of cells with covariates.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Where to write those cells' slope and intercept.",
)
def longevity(
    samples: Path,
    covariates: tuple[str, ...],
    slope_covariates: tuple[str, ...],
    predict: Path | None,
    output: Path | None,
) -> None:
    """The longevity distribution for the seabed_state model, from grab or core samples.

    SAMPLES has `sample`, `longevity` (a class's upper limit in years, or "1-3", ">10"), `biomass`
    and any covariates.
    """
    from geotrawl.fitting.longevity import report_longevity_fit

    click.echo(report_longevity_fit(samples, covariates, predict, output, slope_covariates))
