"""`ofdm-im doctor`: says what is wrong with an installation. It changes nothing."""

import argparse
import json

from ..install.checkup import check_all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="report in JSON")


def run(args: argparse.Namespace) -> int:
    findings = check_all()
    if args.json:
        print(json.dumps([finding._asdict() for finding in findings]))
    else:
        for level, text, fix in findings:
            print(f"{level:8} {text}" + f"\n{'':8} fix: {fix}" * bool(fix))
    return int(any(finding.level == "fault" for finding in findings))
