"""``python -m midas_fast``: nowcast US GDP growth from monthly payrolls."""

import argparse

import numpy as np

import midas_fast as mf

SAMPLE = ("1985Q1", "2019Q4")
GDP_ERROR_VAR = 0.04
PAYROLLS_ERROR_VAR = 0.001


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m midas_fast",
        description="Nowcast US GDP growth from monthly payrolls, with the bundled data.",
    )
    parser.add_argument("--version", action="version", version=f"midas_fast {mf.__version__}")
    parser.parse_args()

    data = mf.datasets.us_macro()
    gdp = 100 * data.gdp.transform(np.log).diff()
    payrolls = 100 * data.payrolls.transform(np.log).diff()
    # Stand where a forecaster stood: the last quarter's payrolls are out, and its GDP is not.
    known_gdp, outcome = gdp.iloc[:-1], gdp.iloc[-1]

    def fit(gdp_error_var: float, payrolls_error_var: float) -> mf.MIDASResults:
        term = mf.HighFreq(payrolls, 9, "beta1", first_lag="latest", error_var=payrolls_error_var)
        return mf.MIDAS(known_gdp, term, ar=1, error_var=gdp_error_var, sample=SAMPLE).fit()

    naive, corrected = fit(0.0, 0.0), fit(GDP_ERROR_VAR, PAYROLLS_ERROR_VAR)
    nowcast = corrected.forecast()
    mean, _, lower, upper = nowcast.iloc[0]
    print(
        "US real GDP growth (% a quarter) on payroll growth (% a month). Data: BEA and BLS.\n"
        f"The sample is {SAMPLE[0]} to {SAMPLE[1]}, because the swings of 2020 would dominate it.\n"
        f"\nNAIVE FIT\n{naive.summary()}\n"
        "\nCORRECTED FIT. The error variances are assumed for illustration, not estimated.\n"
        f"{corrected.summary()}\n"
        f"\nNowcast for {nowcast.index[0]}: {mean:.2f}% (95% interval {lower:.2f}% to {upper:.2f}%)"
        f", from payrolls through {payrolls.index[-1]}.\n"
        f"That quarter's GDP was held back; the published growth was {outcome:.2f}%.\n"
        "The nowcast uses the naive coefficients, which predict best from noisy data."
    )


if __name__ == "__main__":
    main()
