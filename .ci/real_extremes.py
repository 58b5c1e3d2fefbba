"""No real move may be taken for a mistake. Usage: real_extremes.py JPX_FILES PRICE_FILES"""

import sys
from pathlib import Path

from marginwatch.files.history_sources import read_sources
from models.parameters.history_check import check_series
from models.parameters.past import Past
from models.rulebook import load_rulebook

PRICE_FILES = {"NK225": "nikkei225_close_*", "TOPIX": "topix_*", "NKVI": "nikkei_vi_*", "JGB10": "jgb10y_*"}


def main(jpx_files: Path, price_files: Path) -> None:
    sources = [
        f"{name}={path}" for name, pattern in PRICE_FILES.items() for path in price_files.glob(pattern)
    ]
    values = 0
    for source in (str(jpx_files), *sources):
        history, _ = read_sources([source])
        days = {day for series in history.values() for day in series}
        calendar = load_rulebook(max(days)).calendar
        last = max(filter(calendar.is_business_day, days))
        past = Past(history, load_rulebook(last), last)
        check_series(past, history, past.count_since(min(days)))
        values += sum(map(len, history.values()))
    print(f"The check on history passes {values:,} real values, from JPX's files and {len(sources)} others")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
