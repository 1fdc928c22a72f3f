"""The example that runs when no command is given."""

import midas_fast as mf

SAMPLE = ("1985Q1", "2019Q4")
GDP_ERROR_VAR = 0.64
PAYROLLS_ERROR_VAR = 0.001


def example() -> str:
    data = mf.datasets.us_macro()
    gdp, payrolls = 400 * mf.transform(data.gdp, 5), 100 * mf.transform(data.payrolls, 5)
    # Stand where a forecaster stood: the last quarter's indicators are out, and its GDP is not.
    nowcast = mf.Nowcaster(gdp.iloc[:-1], mf.datasets.us_indicators()).fit()

    def fit(gdp_error_var: float, payrolls_error_var: float) -> mf.MIDASResults:
        term = mf.HighFreq(payrolls, 9, error_var=payrolls_error_var)
        return mf.MIDAS(gdp, term, ar=1, error_var=gdp_error_var, sample=SAMPLE).fit()

    fits = {"naive": fit(0.0, 0.0), "corrected": fit(GDP_ERROR_VAR, PAYROLLS_ERROR_VAR)}
    return (
        f"{nowcast.summary()}\n\nThis is US real GDP growth, in percent at an annual rate. That "
        f"quarter's GDP was held back;\nthe published growth was {gdp.iloc[-1]:.2f}%. Data: BEA, "
        "BLS, Census Bureau, Federal Reserve Board.\n\nGDP growth on monthly payroll growth, "
        f"{SAMPLE[0]} to {SAMPLE[1]}, corrected for measurement error.\nThe error variances are "
        f"assumed for illustration, not estimated.\n{mf.compare(fits)}"
    )
