"""Prints the dashboard's queries as recording rules, the only form in which promtool parses PromQL."""

import json
from pathlib import Path

dashboard = json.loads(Path(__file__).with_name("dashboard.json").read_text())
queries = [target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])]
rules = [
    {"record": f"query_{number}", "expr": query.replace("$__rate_interval", "1m")}
    for number, query in enumerate(queries)
]
print(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
