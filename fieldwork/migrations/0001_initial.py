import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import simple_history.models
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("instruments", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="CalibrationField",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("baseline", "EDM baseline"),
                            ("staff_range", "Staff range"),
                            ("gravity_line", "Gravity line"),
                            ("levelling_network", "Levelling network"),
                            ("target_field", "Target field"),
                            ("laboratory", "Laboratory reference"),
                        ],
                        default="baseline",
                        max_length=20,
                    ),
                ),
                ("location", models.CharField(blank=True, max_length=200)),
                (
                    "is_shared",
                    models.BooleanField(
                        default=False,
                        help_text="Other organisations on this site may see it and calibrate on it.",
                        verbose_name="shared",
                    ),
                ),
                ("notes", models.TextField(blank=True)),
                (
                    "organisation",
                    models.ForeignKey(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organisation",
                    ),
                ),
            ],
            options={
                "verbose_name": "field",
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Campaign",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("starts_on", models.DateField()),
                ("ends_on", models.DateField()),
                ("notes", models.TextField(blank=True)),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="campaigns",
                        to="fieldwork.calibrationfield",
                    ),
                ),
                (
                    "instruments",
                    models.ManyToManyField(blank=True, related_name="campaigns", to="instruments.instrument"),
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
            ],
            options={
                "ordering": ["-starts_on", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="FieldEpoch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("valid_from", models.DateField()),
                ("valid_until", models.DateField(blank=True, null=True)),
                (
                    "origin",
                    models.CharField(
                        help_text="Who certified the values, and the certificate's number.", max_length=200
                    ),
                ),
                (
                    "withdrawn_reason",
                    models.CharField(
                        blank=True,
                        help_text="Filled in, it stops any new use of these values.",
                        max_length=200,
                        verbose_name="withdrawn because",
                    ),
                ),
                ("covariance_m2", models.JSONField(editable=False, null=True)),
                ("scale_sd_ppm", models.FloatField(editable=False, null=True)),
                ("reference_height_m", models.FloatField(editable=False, null=True)),
                ("dof", models.FloatField(editable=False, null=True)),
                ("heights_are_chained", models.BooleanField(default=False, editable=False)),
                ("digest", models.CharField(editable=False, max_length=64)),
                (
                    "field",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="epochs",
                        to="fieldwork.calibrationfield",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
            ],
            options={
                "verbose_name": "epoch",
                "ordering": ["-valid_from", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="HeadingMeaning",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("table", models.CharField(max_length=30)),
                ("heading", models.CharField(max_length=200)),
                ("meaning", models.CharField(max_length=200)),
                (
                    "organisation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.organisation"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="HistoricalCalibrationField",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("baseline", "EDM baseline"),
                            ("staff_range", "Staff range"),
                            ("gravity_line", "Gravity line"),
                            ("levelling_network", "Levelling network"),
                            ("target_field", "Target field"),
                            ("laboratory", "Laboratory reference"),
                        ],
                        default="baseline",
                        max_length=20,
                    ),
                ),
                ("location", models.CharField(blank=True, max_length=200)),
                (
                    "is_shared",
                    models.BooleanField(
                        default=False,
                        help_text="Other organisations on this site may see it and calibrate on it.",
                        verbose_name="shared",
                    ),
                ),
                ("notes", models.TextField(blank=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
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
            ],
            options={
                "verbose_name": "historical field",
                "verbose_name_plural": "historical fields",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalCampaign",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("starts_on", models.DateField()),
                ("ends_on", models.DateField()),
                ("notes", models.TextField(blank=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.calibrationfield",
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
            ],
            options={
                "verbose_name": "historical campaign",
                "verbose_name_plural": "historical campaigns",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalCampaign_instruments",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("m2m_history_id", models.AutoField(primary_key=True, serialize=False)),
                (
                    "campaign",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_tablespace="",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.campaign",
                    ),
                ),
                (
                    "history",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="fieldwork.historicalcampaign",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_tablespace="",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrument",
                    ),
                ),
            ],
            options={
                "verbose_name": "HistoricalCampaign_instruments",
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalFieldEpoch",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("valid_from", models.DateField()),
                ("valid_until", models.DateField(blank=True, null=True)),
                (
                    "origin",
                    models.CharField(
                        help_text="Who certified the values, and the certificate's number.", max_length=200
                    ),
                ),
                (
                    "withdrawn_reason",
                    models.CharField(
                        blank=True,
                        help_text="Filled in, it stops any new use of these values.",
                        max_length=200,
                        verbose_name="withdrawn because",
                    ),
                ),
                ("covariance_m2", models.JSONField(editable=False, null=True)),
                ("scale_sd_ppm", models.FloatField(editable=False, null=True)),
                ("reference_height_m", models.FloatField(editable=False, null=True)),
                ("dof", models.FloatField(editable=False, null=True)),
                ("heights_are_chained", models.BooleanField(default=False, editable=False)),
                ("digest", models.CharField(editable=False, max_length=64)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.calibrationfield",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.storedfile",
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
            ],
            options={
                "verbose_name": "historical epoch",
                "verbose_name_plural": "historical epochs",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMark",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(help_text="As the field files call it.", max_length=64)),
                (
                    "position",
                    models.PositiveSmallIntegerField(help_text="Its place in the order along the field: 1, 2, 3…"),
                ),
                ("description", models.CharField(blank=True, max_length=200)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.calibrationfield",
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
            ],
            options={
                "verbose_name": "historical mark",
                "verbose_name_plural": "historical marks",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalSession",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("measured_on", models.DateField()),
                ("started_at", models.TimeField(blank=True, null=True, verbose_name="start time")),
                ("observer", models.CharField(blank=True, max_length=100)),
                (
                    "place",
                    models.CharField(
                        blank=True, help_text="For the certificate, where no field says it.", max_length=200
                    ),
                ),
                (
                    "conditions",
                    models.CharField(
                        blank=True, help_text="For the certificate: overcast, calm, 14 °C.", max_length=200
                    ),
                ),
                (
                    "onboard_constant_mm",
                    models.FloatField(
                        default=0,
                        validators=[
                            django.core.validators.MinValueValidator(-1000),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="prism constant set on board (mm)",
                    ),
                ),
                (
                    "onboard_scale_ppm",
                    models.FloatField(
                        default=0,
                        help_text="Not the weather correction.",
                        validators=[
                            django.core.validators.MinValueValidator(-1000),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="scale set on board (ppm)",
                    ),
                ),
                ("notes", models.TextField(blank=True)),
                ("procedure", models.CharField(editable=False, max_length=30)),
                ("source_name", models.CharField(editable=False, max_length=255, verbose_name="source")),
                (
                    "file_sha256",
                    models.CharField(blank=True, editable=False, max_length=64, verbose_name="SHA-256 of the file"),
                ),
                ("readings_digest", models.CharField(editable=False, max_length=64)),
                ("reader_notes", models.JSONField(default=list, editable=False)),
                ("is_locked", models.BooleanField(default=False, editable=False, verbose_name="locked")),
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
                        help_text="The result belongs to the two together.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrument",
                        verbose_name="prism or staff",
                    ),
                ),
                (
                    "campaign",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.campaign",
                    ),
                ),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.calibrationfield",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.storedfile",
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
            ],
            options={
                "verbose_name": "historical session",
                "verbose_name_plural": "historical sessions",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Mark",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(help_text="As the field files call it.", max_length=64)),
                (
                    "position",
                    models.PositiveSmallIntegerField(help_text="Its place in the order along the field: 1, 2, 3…"),
                ),
                ("description", models.CharField(blank=True, max_length=200)),
                (
                    "field",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="marks",
                        to="fieldwork.calibrationfield",
                    ),
                ),
            ],
            options={
                "ordering": ["field", "position", "pk"],
            },
        ),
        migrations.CreateModel(
            name="MarkValue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("position", models.PositiveSmallIntegerField()),
                ("distance_m", models.FloatField(null=True)),
                ("offset_m", models.FloatField(null=True)),
                ("offset_sd_m", models.FloatField(null=True)),
                ("height_m", models.FloatField(null=True)),
                ("height_sd_m", models.FloatField(null=True)),
                ("gravity_mgal", models.FloatField(null=True)),
                ("gravity_sd_mgal", models.FloatField(null=True)),
                ("east_m", models.FloatField(null=True)),
                ("north_m", models.FloatField(null=True)),
                ("east_sd_m", models.FloatField(null=True)),
                ("north_sd_m", models.FloatField(null=True)),
                (
                    "epoch",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="mark_values",
                        to="fieldwork.fieldepoch",
                    ),
                ),
                (
                    "mark",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="certified", to="fieldwork.mark"
                    ),
                ),
            ],
            options={
                "ordering": ["position"],
            },
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("measured_on", models.DateField()),
                ("started_at", models.TimeField(blank=True, null=True, verbose_name="start time")),
                ("observer", models.CharField(blank=True, max_length=100)),
                (
                    "place",
                    models.CharField(
                        blank=True, help_text="For the certificate, where no field says it.", max_length=200
                    ),
                ),
                (
                    "conditions",
                    models.CharField(
                        blank=True, help_text="For the certificate: overcast, calm, 14 °C.", max_length=200
                    ),
                ),
                (
                    "onboard_constant_mm",
                    models.FloatField(
                        default=0,
                        validators=[
                            django.core.validators.MinValueValidator(-1000),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="prism constant set on board (mm)",
                    ),
                ),
                (
                    "onboard_scale_ppm",
                    models.FloatField(
                        default=0,
                        help_text="Not the weather correction.",
                        validators=[
                            django.core.validators.MinValueValidator(-1000),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="scale set on board (ppm)",
                    ),
                ),
                ("notes", models.TextField(blank=True)),
                ("procedure", models.CharField(editable=False, max_length=30)),
                ("source_name", models.CharField(editable=False, max_length=255, verbose_name="source")),
                (
                    "file_sha256",
                    models.CharField(blank=True, editable=False, max_length=64, verbose_name="SHA-256 of the file"),
                ),
                ("readings_digest", models.CharField(editable=False, max_length=64)),
                ("reader_notes", models.JSONField(default=list, editable=False)),
                ("is_locked", models.BooleanField(default=False, editable=False, verbose_name="locked")),
                (
                    "accessory",
                    models.ForeignKey(
                        blank=True,
                        help_text="The result belongs to the two together.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="accessory_sessions",
                        to="instruments.instrument",
                        verbose_name="prism or staff",
                    ),
                ),
                (
                    "campaign",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
                        to="fieldwork.campaign",
                    ),
                ),
                (
                    "equipment",
                    models.ManyToManyField(
                        blank=True,
                        related_name="equipment_sessions",
                        to="instruments.instrument",
                        verbose_name="other equipment",
                    ),
                ),
                (
                    "field",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
                        to="fieldwork.calibrationfield",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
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
            ],
            options={
                "ordering": ["-measured_on", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="Observation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("row", models.PositiveIntegerField(help_text="In the file; the headings are a row too.")),
                ("from_mark", models.CharField(blank=True, max_length=64, verbose_name="from")),
                ("to_mark", models.CharField(blank=True, max_length=64, verbose_name="to")),
                ("distance_m", models.FloatField(null=True, verbose_name="slope distance (m)")),
                ("horizontal_distance_m", models.FloatField(null=True, verbose_name="horizontal distance (m)")),
                ("instrument_height_m", models.FloatField(null=True, verbose_name="instrument height (m)")),
                ("target_height_m", models.FloatField(null=True, verbose_name="target height (m)")),
                ("direction_rad", models.FloatField(null=True, verbose_name="direction (rad)")),
                ("temperature_c", models.FloatField(null=True, verbose_name="temperature (°C)")),
                ("pressure_hpa", models.FloatField(null=True, verbose_name="pressure (hPa)")),
                ("humidity_percent", models.FloatField(null=True, verbose_name="humidity (%)")),
                ("value", models.FloatField(null=True)),
                ("other", models.JSONField(default=dict, verbose_name="other columns")),
                ("exclusion_reason", models.CharField(blank=True, max_length=200, verbose_name="excluded because")),
                (
                    "session",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="observations",
                        to="fieldwork.session",
                    ),
                ),
            ],
            options={
                "ordering": ["session_id", "row"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalSession_equipment",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("m2m_history_id", models.AutoField(primary_key=True, serialize=False)),
                (
                    "history",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="fieldwork.historicalsession",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_tablespace="",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "session",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_tablespace="",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.session",
                    ),
                ),
            ],
            options={
                "verbose_name": "HistoricalSession_equipment",
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalObservation",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("row", models.PositiveIntegerField(help_text="In the file; the headings are a row too.")),
                ("from_mark", models.CharField(blank=True, max_length=64, verbose_name="from")),
                ("to_mark", models.CharField(blank=True, max_length=64, verbose_name="to")),
                ("distance_m", models.FloatField(null=True, verbose_name="slope distance (m)")),
                ("horizontal_distance_m", models.FloatField(null=True, verbose_name="horizontal distance (m)")),
                ("instrument_height_m", models.FloatField(null=True, verbose_name="instrument height (m)")),
                ("target_height_m", models.FloatField(null=True, verbose_name="target height (m)")),
                ("direction_rad", models.FloatField(null=True, verbose_name="direction (rad)")),
                ("temperature_c", models.FloatField(null=True, verbose_name="temperature (°C)")),
                ("pressure_hpa", models.FloatField(null=True, verbose_name="pressure (hPa)")),
                ("humidity_percent", models.FloatField(null=True, verbose_name="humidity (%)")),
                ("value", models.FloatField(null=True)),
                ("other", models.JSONField(default=dict, verbose_name="other columns")),
                ("exclusion_reason", models.CharField(blank=True, max_length=200, verbose_name="excluded because")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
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
                    "session",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="fieldwork.session",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical observation",
                "verbose_name_plural": "historical observations",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.AddConstraint(
            model_name="calibrationfield",
            constraint=models.UniqueConstraint(
                models.F("organisation"),
                django.db.models.functions.text.Lower("name"),
                name="field_once",
                violation_error_message="There is already a field of this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.UniqueConstraint(
                fields=("organisation", "name", "starts_on"),
                name="campaign_once",
                violation_error_message="A campaign of this name already starts on that day.",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_on__gte", models.F("starts_on"))),
                name="campaign_ends_after_start",
                violation_error_message="A campaign cannot end before it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="fieldepoch",
            constraint=models.CheckConstraint(
                condition=models.Q(("valid_until__gte", models.F("valid_from"))),
                name="epoch_ends_after_start",
                violation_error_message="The validity cannot end before it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="fieldepoch",
            constraint=models.UniqueConstraint(
                condition=models.Q(("withdrawn_reason", "")),
                fields=("field", "valid_from", "digest"),
                name="epoch_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="headingmeaning",
            constraint=models.UniqueConstraint(fields=("organisation", "table", "heading"), name="heading_once"),
        ),
        migrations.AddConstraint(
            model_name="mark",
            constraint=models.UniqueConstraint(
                models.F("field"),
                django.db.models.functions.text.Lower("name"),
                name="mark_once",
                violation_error_message="The field has this mark already.",
            ),
        ),
        migrations.AddConstraint(
            model_name="markvalue",
            constraint=models.UniqueConstraint(fields=("epoch", "mark"), name="mark_value_once"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["organisation", "-measured_on", "-id"], name="fieldwork_s_organis_543da9_idx"),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(
                condition=models.Q(("file_sha256", ""), _negated=True),
                fields=("instrument", "procedure", "file_sha256"),
                name="session_file_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(
                fields=("instrument", "procedure", "measured_on", "readings_digest"), name="session_readings_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("accessory", models.F("instrument")), _negated=True),
                name="accessory_is_another_instrument",
                violation_error_message="An instrument cannot be its own prism or staff.",
            ),
        ),
        migrations.AddConstraint(
            model_name="observation",
            constraint=models.UniqueConstraint(fields=("session", "row"), name="observation_row_once"),
        ),
    ]
