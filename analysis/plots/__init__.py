"""Every plot. Each returns a Matplotlib Figure, or raises NothingToPlot to say what is missing."""

from kelvinbench.analysis.plots.canvas import NothingToPlot
from kelvinbench.analysis.plots.lives import (
    acceleration_factor,
    cox_snell,
    event_plot,
    probability_paper,
    projected_lives,
)
from kelvinbench.analysis.plots.profiles import humidity_profile, power_profile, temperature_profile
from kelvinbench.analysis.plots.readings import (
    empirical_cdf,
    mean_difference,
    normal_quantile,
    shift_against_time,
    shift_distribution,
    tcr,
)
