"""The arguments, the example that runs without any, and one line for whatever goes wrong."""

import argparse
import io
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

import midas_fast as mf
from midas_fast.command.nowcast import nowcast

SAMPLE = ("1985Q1", "2019Q4")
GDP_ERROR_VAR = 0.64
PAYROLLS_ERROR_VAR = 0.001
_PROGRAM = "midas-fast"
# Messages name the arguments of functions, and the user of the command needs its flags.
_AS_FLAGS = {
    r"dayfirst=True or False": "--dates day-first or --dates month-first",
    r"decimal='\.' or decimal=','": "--decimal . or --decimal ,",
    r"\b(sheet|encoding)=": r"--\1",
    r"mf\.transform\(data, 5\) or mf\.transform\(data, 2\)": (
        "codes 5 or 2 of --transform and --target-transform"
    ),
    r"members=\['(\w+)'\]": r"--members \1",
    r"(?<=[Uu]se )AutoNowcaster": "--auto",
    r"\bar=1": "--ar 1",
    r"\btransform=": "--transform",
}


def example() -> str:
    data = mf.datasets.us_macro()
    gdp, payrolls = 400 * mf.transform(data.gdp, 5), 100 * mf.transform(data.payrolls, 5)
    # Stand where a forecaster stood: the last quarter's indicators are out, and its GDP is not.
    nowcast = mf.AutoNowcaster(gdp.iloc[:-1], mf.datasets.us_indicators(False)).fit()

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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{_PROGRAM}: error: {message}. See --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=_PROGRAM, description="With no command, nowcast US GDP growth from the bundled data."
    )
    parser.add_argument("--version", action="version", version=f"midas_fast {mf.__version__}")
    summary = "Nowcast the next period of a target from files of indicators."
    commands = parser.add_subparsers(dest="command")
    own = commands.add_parser("nowcast", help=summary, description=summary)
    own.add_argument("target", help="a CSV or Excel file with the series to forecast")
    own.add_argument(
        "indicators",
        nargs="+",
        help="files with a column for each indicator; FRED-MD files get their own codes",
    )
    add = own.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add("--report", metavar="FILE", help="also write a page to read, as one HTML file")
    add("--steps", metavar="N", type=int, help="forecast so many periods after the target's last")
    add("--groups", metavar="FILE", help="a table of the series' name, group and label")
    add("--save", metavar="FILE", help="keep the fit in this file")
    add("--since", metavar="FILE", help="explain the change from the fit in this file")
    add(
        "--alpha",
        type=float,
        default=0.05,
        help="one less the level of the interval (default 0.05)",
    )
    add = own.add_argument_group("model").add_argument
    add("--auto", action="store_true", help="take the indicators as published, by AutoNowcaster")
    add("--start", metavar="PERIOD", help="the first period to estimate on, such as 1985Q1")
    add("--end", metavar="PERIOD", help="the last period to estimate on")
    add(
        "--exclude",
        metavar="FIRST[..LAST]",
        action="append",
        default=[],
        help="a period or a range to leave out; may be repeated",
    )
    add(
        "--drop",
        metavar="NAME",
        action="append",
        default=[],
        help="an indicator to leave out; may be repeated",
    )
    add(
        "--members",
        metavar="NAMES",
        default="pool,factors,sparse",
        help="those to average (default %(default)s)",
    )
    add("--lags", type=int, help="of each indicator (default: two periods of the target)")
    add("--ar", type=int, default=0, help="own lags of the target (default 0)")
    add(
        "--horizon",
        type=int,
        default=0,
        help="periods after the target's last value (default: the next)",
    )
    add = own.add_argument_group(
        "transformations, by FRED-MD's codes: 1 none, 2 difference, 5 log difference"
    ).add_argument
    add("--target-transform", metavar="CODE", type=int, default=1, help="for the target")
    add(
        "--scale",
        type=float,
        default=1.0,
        help="then multiply the target by this, such as 400 for an annual rate",
    )
    add(
        "--transform",
        metavar="[NAME=]CODE",
        action="append",
        default=[],
        help="for one indicator, or for all that have no other code; may be repeated",
    )
    add = own.add_argument_group("files").add_argument
    add("--column", metavar="NAME", help="the target's column, if its file has several")
    add("--sheet", metavar="NAME", help="the sheet to read, in workbooks that have it")
    add("--target-sheet", metavar="NAME", help="the target's sheet, whatever --sheet says")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, if the numbers do not show it",
    )
    add(
        "--dates",
        choices=["day-first", "month-first"],
        help="the order, if the dates do not show it",
    )
    add(
        "--encoding",
        metavar="NAME",
        help="of the text files, if it is not UTF-8, UTF-16 or Windows-1252",
    )
    return parser


def with_flags(message: str) -> str:
    for pattern, flag in _AS_FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 after a forecast, and 1 after bad input."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if options.command is None:
            print(example())
        else:
            nowcast(options, with_flags)
    except (mf.DataError, mf.IdentificationError, ImportError, OSError, MemoryError) as error:
        message = " ".join(with_flags(str(error) or "There is not enough memory.").split())
        print(f"{_PROGRAM}: error: {message}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
