"""Names the groups of remote commands."""

import typer

from server.cli.admin import verify_audit
from server.cli.remote import access, analyses, results, scenarios, studies, submissions

analyses.group.add_typer(results.group)
access.audit.command("verify")(verify_audit)

commands = typer.Typer()
for name, group in (
    ("study", studies.group),
    ("scenario", scenarios.group),
    ("submission", submissions.group),
    ("analysis", analyses.group),
    ("vendor", access.vendors),
    ("token", access.tokens),
    ("audit", access.audit),
):
    commands.add_typer(group, name=name)
