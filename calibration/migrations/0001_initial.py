import django.db.models.deletion
import django.utils.timezone
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import calibration.models.documents


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("fieldwork", "0001_initial"),
        ("instruments", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Pulse",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200, unique=True)),
                ("seen_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Calibration",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("measured_on", models.DateField()),
                (
                    "stage",
                    models.CharField(
                        choices=[("as_found", "As found"), ("as_left", "As left, after adjustment or repair")],
                        default="as_found",
                        max_length=10,
                    ),
                ),
                ("procedure", models.CharField(max_length=30)),
                ("settings", models.JSONField(blank=True, default=dict)),
                ("laboratory", models.CharField(blank=True, max_length=200)),
                ("certificate_number", models.CharField(blank=True, max_length=64)),
                ("valid_until", models.DateField(blank=True, help_text="If the certificate sets a limit.", null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[("draft", "Awaiting approval"), ("approved", "Approved"), ("discarded", "Discarded")],
                        default="draft",
                        max_length=10,
                    ),
                ),
                (
                    "review",
                    models.CharField(
                        choices=[
                            ("unsubmitted", "Not yet submitted"),
                            ("submitted", "Submitted for approval"),
                            ("returned", "Returned"),
                        ],
                        default="unsubmitted",
                        max_length=12,
                    ),
                ),
                ("approved_at", models.DateTimeField(blank=True, null=True)),
                ("is_failure", models.BooleanField(default=False, verbose_name="approved as out of tolerance")),
                ("review_note", models.CharField(blank=True, max_length=500)),
                (
                    "accessory",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="accessory_calibrations",
                        to="instruments.instrument",
                        verbose_name="prism",
                    ),
                ),
                (
                    "approved_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "certificate_file",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
                (
                    "epoch",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="calibrations",
                        to="fieldwork.fieldepoch",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="calibrations",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "organisation",
                    models.ForeignKey(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organisation",
                    ),
                ),
                ("sessions", models.ManyToManyField(blank=True, related_name="calibrations", to="fieldwork.session")),
                (
                    "submitted_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-measured_on", "-pk"],
                "permissions": [("approve_calibration", "Can approve a calibration")],
            },
        ),
        migrations.CreateModel(
            name="Run",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("snapshot", calibration.models.documents.DocumentField()),
                ("input_hash", models.CharField(max_length=64)),
                ("is_stale", models.BooleanField(default=False, verbose_name="stale")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("succeeded", "Succeeded"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("is_long", models.BooleanField(default=False, verbose_name="long")),
                ("progress", models.FloatField(null=True)),
                ("claim", models.UUIDField(null=True)),
                ("worker", models.CharField(blank=True, max_length=200)),
                ("queued_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("published_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("started_at", models.DateTimeField(null=True)),
                ("alive_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                ("software_version", models.CharField(blank=True, max_length=40)),
                ("result", calibration.models.documents.DocumentField(null=True)),
                ("error", models.TextField(blank=True)),
                ("is_sound", models.BooleanField(null=True, verbose_name="sound")),
                ("calibrates", models.BooleanField(default=False)),
                ("aspect", models.CharField(blank=True, help_text="What it examined, if only a part.", max_length=60)),
                (
                    "outcome",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("pass", "Within tolerance"),
                            ("conditional_pass", "Within tolerance, but not beyond doubt"),
                            ("conditional_fail", "Out of tolerance, but not beyond doubt"),
                            ("fail", "Out of tolerance"),
                        ],
                        max_length=20,
                        verbose_name="tolerance",
                    ),
                ),
                ("share_of_tolerance", models.FloatField(null=True)),
                (
                    "calibration",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="runs", to="calibration.calibration"
                    ),
                ),
                (
                    "epoch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="runs",
                        to="fieldwork.fieldepoch",
                    ),
                ),
                (
                    "organisation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.organisation"
                    ),
                ),
                (
                    "produced_epoch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="origin_runs",
                        to="fieldwork.fieldepoch",
                    ),
                ),
                (
                    "reference_certificate",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="applied_in",
                        to="calibration.calibration",
                    ),
                ),
                (
                    "requested_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "retested",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="retests",
                        to="calibration.run",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalCalibration",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("measured_on", models.DateField()),
                (
                    "stage",
                    models.CharField(
                        choices=[("as_found", "As found"), ("as_left", "As left, after adjustment or repair")],
                        default="as_found",
                        max_length=10,
                    ),
                ),
                ("procedure", models.CharField(max_length=30)),
                ("settings", models.JSONField(blank=True, default=dict)),
                ("laboratory", models.CharField(blank=True, max_length=200)),
                ("certificate_number", models.CharField(blank=True, max_length=64)),
                ("valid_until", models.DateField(blank=True, help_text="If the certificate sets a limit.", null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[("draft", "Awaiting approval"), ("approved", "Approved"), ("discarded", "Discarded")],
                        default="draft",
                        max_length=10,
                    ),
                ),
                (
                    "review",
                    models.CharField(
                        choices=[
                            ("unsubmitted", "Not yet submitted"),
                            ("submitted", "Submitted for approval"),
                            ("returned", "Returned"),
                        ],
                        default="unsubmitted",
                        max_length=12,
                    ),
                ),
                ("approved_at", models.DateTimeField(blank=True, null=True)),
                ("is_failure", models.BooleanField(default=False, verbose_name="approved as out of tolerance")),
                ("review_note", models.CharField(blank=True, max_length=500)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "accessory",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrument",
                        verbose_name="prism",
                    ),
                ),
                (
                    "approved_by",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "certificate_file",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
                (
                    "epoch",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.fieldepoch",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "organisation",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.organisation",
                    ),
                ),
                (
                    "submitted_by",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "adopted_run",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="calibration.run",
                    ),
                ),
                (
                    "latest_run",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="calibration.run",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical calibration",
                "verbose_name_plural": "historical calibrations",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Estimate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=64)),
                ("label", models.CharField(max_length=100)),
                ("unit", models.CharField(max_length=60)),
                ("value", models.FloatField()),
                ("onboard", models.FloatField()),
                ("total", models.FloatField()),
                ("uncertainty", models.FloatField()),
                ("expanded_uncertainty", models.FloatField()),
                ("dof", models.FloatField()),
                ("significant", models.BooleanField(null=True)),
                ("is_correction", models.BooleanField(default=True)),
                (
                    "accessory",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="estimates",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="estimates",
                        to="calibration.run",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="calibration",
            name="adopted_run",
            field=models.OneToOneField(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="adopted_by",
                to="calibration.run",
            ),
        ),
        migrations.AddField(
            model_name="calibration",
            name="latest_run",
            field=models.OneToOneField(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="latest_of",
                to="calibration.run",
            ),
        ),
        migrations.CreateModel(
            name="Standing",
            fields=[
                (
                    "instrument",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="standing",
                        serialize=False,
                        to="instruments.instrument",
                    ),
                ),
                ("location", models.CharField(max_length=100)),
                ("calibrated_on", models.DateField(null=True)),
                ("due_on", models.DateField(null=True)),
                ("explanation", models.TextField()),
                ("out_of_tolerance", models.BooleanField(default=False)),
                ("took_out_of_service", models.BooleanField(default=False)),
                ("share_of_tolerance", models.FloatField(null=True)),
                (
                    "at_risk_on",
                    models.DateField(help_text="When the chance of being out of tolerance reaches 1 in 5.", null=True),
                ),
                ("is_drifting", models.BooleanField(default=False)),
                ("times_found", models.PositiveIntegerField(default=0, help_text="As-found results that were judged.")),
                ("times_failed", models.PositiveIntegerField(default=0)),
                ("refreshed_at", models.DateTimeField(db_index=True)),
                (
                    "calibration",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calibration.calibration",
                    ),
                ),
                (
                    "custodian",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "model",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.instrumentmodel",
                    ),
                ),
                (
                    "organisation",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organisation",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="DriftEvidence",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("parameter", models.CharField(max_length=64)),
                ("evidence", models.BinaryField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="instruments.instrument"
                    ),
                ),
                (
                    "model",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="instruments.instrumentmodel",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("model", "parameter", "instrument"), name="evidence_once")
                ],
            },
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(
                condition=models.Q(("state__in", ["queued", "running"])), fields=["state"], name="run_unfinished"
            ),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("result__isnull", False), ("state", "succeeded")),
                    models.Q(models.Q(("state", "succeeded"), _negated=True), ("result", None)),
                    _connector="OR",
                ),
                name="result_only_of_success",
            ),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.CheckConstraint(
                condition=models.Q(("error", ""), ("state", "failed"), _negated=True), name="failure_has_its_cause"
            ),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_long", True), ("state", "running")),
                fields=("worker",),
                name="one_long_run_to_a_worker",
            ),
        ),
        migrations.AddConstraint(
            model_name="estimate",
            constraint=models.UniqueConstraint(fields=("run", "name"), name="estimate_once"),
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(
                fields=["organisation", "-measured_on", "-id", "epoch", "instrument"],
                name="calibration_organis_cb7010_idx",
            ),
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(fields=["organisation", "state", "-approved_at"], name="calibration_organis_8f4e75_idx"),
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(
                condition=models.Q(("state", "draft")),
                fields=["organisation", "-measured_on", "-id"],
                name="calibration_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(
                condition=models.Q(("is_failure", True)),
                fields=["organisation", "measured_on", "instrument"],
                name="calibration_failed",
            ),
        ),
        migrations.AddConstraint(
            model_name="calibration",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("adopted_run__isnull", False), ("approved_by__isnull", False), ("state", "approved")),
                    models.Q(models.Q(("state", "approved"), _negated=True), ("adopted_run__isnull", True)),
                    _connector="OR",
                ),
                name="approved_means_adopted",
            ),
        ),
        migrations.AddConstraint(
            model_name="calibration",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    models.Q(("certificate_number", ""), _negated=True), models.Q(("state", "discarded"), _negated=True)
                ),
                fields=("instrument", "laboratory", "certificate_number", "stage"),
                name="outside_certificate_once",
            ),
        ),
        migrations.AddIndex(
            model_name="standing",
            index=models.Index(fields=["organisation", "location"], name="calibration_organis_4a0d07_idx"),
        ),
        migrations.AddIndex(
            model_name="standing",
            index=models.Index(
                fields=["organisation", "out_of_tolerance", "due_on", "model", "location", "custodian"],
                name="calibration_organis_5a222e_idx",
            ),
        ),
        migrations.AddIndex(
            model_name="standing",
            index=models.Index(
                fields=["organisation", "out_of_tolerance", "at_risk_on", "model", "location", "custodian"],
                name="calibration_organis_6c3878_idx",
            ),
        ),
        migrations.AddIndex(
            model_name="standing",
            index=models.Index(
                fields=[
                    "organisation",
                    "model",
                    "out_of_tolerance",
                    "due_on",
                    "location",
                    "custodian",
                    "share_of_tolerance",
                    "is_drifting",
                    "times_found",
                    "times_failed",
                ],
                name="calibration_organis_05a32c_idx",
            ),
        ),
    ]
