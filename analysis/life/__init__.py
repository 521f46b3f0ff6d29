"""Life distributions, fitted to times to failure."""

from kelvinbench.analysis.life.fit import (
    B_LIVES,
    DISTRIBUTIONS,
    FEW_FAILURES,
    NOTHING,
    Condition,
    Estimate,
    LifeFit,
    cautions,
    check_distribution,
    check_fraction,
    fit_life,
    log_life,
    normal_margin,
    standard_quantile,
)
