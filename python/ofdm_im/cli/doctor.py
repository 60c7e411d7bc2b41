"""`ofdm-im doctor`: says what is wrong with an installation, and how fast a link it holds."""

import argparse
import json

from ..install.checkup import check_all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="report in JSON")


def run(args: argparse.Namespace) -> int:
    findings = []
    for finding in check_all():
        findings.append(finding)
        if not args.json:
            fix = f"\n{'':8} fix: {finding.fix}" * bool(finding.fix)
            print(f"{finding.level:8} {finding.text}{fix}", flush=True)
    if args.json:
        print(json.dumps([finding._asdict() for finding in findings]))
    return int(any(finding.level == "fault" for finding in findings))
