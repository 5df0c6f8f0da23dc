"""Rejections, budgets for each vendor, failed fits, ports, screenings and scenarios that are set apart."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# PostgreSQL's planner keeps samples of each column, which would outlast the erasure of their rows.
_UNSAMPLED = {
    "submissions": ("document", "quality"),
    "fits": ("data",),
    "networks": ("document",),
    "analyses": ("tracks",),
    "runs": ("result", "report"),
    "views": ("document", "kit"),
    "screenings": ("result",),
}


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _carry_over()


def _add_columns() -> None:
    op.add_column("studies", sa.Column("due_vendors", sa.Text(), nullable=True))
    op.add_column("tokens", sa.Column("deleted_study", sa.Text(), nullable=True))
    for table, flags in {
        "terminals": ("has_dynamics", "passive", "stated"),
        "scenarios": ("set_apart",),
    }.items():
        for flag in flags:
            op.add_column(table, sa.Column(flag, sa.Boolean(), server_default=sa.false(), nullable=False))
    for table in ("terminals", "submissions"):
        op.add_column(table, sa.Column("listed_ports", sa.Text(), nullable=True))
    op.add_column("terminals", sa.Column("demand", sa.Text(), nullable=True))
    op.add_column("terminals", sa.Column("needs", sa.Text(), nullable=True))
    op.add_column("submissions", sa.Column("token_id", sa.Text(), nullable=True))
    op.add_column("submissions", sa.Column("rejection", sa.Text(), nullable=True))
    op.add_column("analyses", sa.Column("payers", sa.Text(), nullable=True))
    op.add_column("analyses", sa.Column("set_apart", sa.Text(), nullable=True))
    op.add_column("views", sa.Column("kit", sa.LargeBinary(), nullable=True))
    op.create_index("ix_analysis_inputs_submission", "analysis_inputs", ["submission"])
    op.create_index("ix_audit_events_subject", "audit_events", ["subject"])
    op.create_index("ix_audit_events_token_id", "audit_events", ["token_id"])


def _add_tables() -> None:
    op.create_table(
        "fit_failures",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("digest", "version", name="pk_fit_failures"),
    )
    op.create_table(
        "charges",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("vendor", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("amount", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["study"], ["studies.id"], name="fk_charges_study"),
        sa.PrimaryKeyConstraint("id", name="pk_charges"),
    )
    op.create_index("ix_charges_study", "charges", ["study"])
    op.create_table(
        "screenings",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("fraction", sa.Double(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("finished_at", sa.DateTime(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("result", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["study"], ["studies.id"], name="fk_screenings_study"),
        sa.PrimaryKeyConstraint("id", name="pk_screenings"),
    )
    op.create_index("ix_screenings_study", "screenings", ["study"])


def _carry_over() -> None:
    # What earlier releases spent stays spent, from the study's own budget.
    op.execute(
        "INSERT INTO charges (id, study, kind, amount, at)"
        " SELECT id, study, 'release', release_cost, released_at FROM analyses"
        " WHERE release_cost > 0 AND released_at IS NOT NULL"
    )
    op.execute("ALTER TABLE analyses DROP COLUMN release_cost")
    op.execute(
        "UPDATE submissions SET token_id = (SELECT token_id FROM audit_events"
        " WHERE action = 'submission.store' AND subject = submissions.id ORDER BY seq DESC LIMIT 1)"
    )
    # The fitter has changed, so a fit that failed is tried again. A worker queues those with no feedback.
    op.execute("UPDATE submissions SET error = NULL")
    if op.get_bind().dialect.name == "postgresql":
        for table, columns in _UNSAMPLED.items():
            for column in columns:
                op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STATISTICS 0")
