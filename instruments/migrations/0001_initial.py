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
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoricalInstrumentModel",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("maker", models.CharField(max_length=100)),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("total_station", "Total station"),
                            ("distance_meter", "Distance meter"),
                            ("theodolite", "Theodolite"),
                            ("level", "Level"),
                            ("gnss", "GNSS receiver"),
                            ("gravimeter", "Gravimeter"),
                            ("prism", "Prism"),
                            ("staff", "Staff"),
                            ("tape", "Tape"),
                            ("thermometer", "Thermometer"),
                            ("barometer", "Barometer"),
                            ("hygrometer", "Hygrometer"),
                            ("other", "Other"),
                        ],
                        default="total_station",
                        max_length=20,
                    ),
                ),
                (
                    "sigma_mm",
                    models.FloatField(
                        blank=True,
                        help_text="One standard deviation, from the data sheet. For a level: of one kilometre.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="precision, constant part (mm)",
                    ),
                ),
                (
                    "sigma_ppm",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="precision, part per distance (ppm)",
                    ),
                ),
                (
                    "tolerance_mm",
                    models.FloatField(
                        blank=True,
                        help_text="The largest correction that you accept. The two parts add up.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="tolerance, constant part (mm)",
                    ),
                ),
                (
                    "tolerance_ppm",
                    models.FloatField(
                        blank=True,
                        help_text="For a staff or a gravimeter: of its scale.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="tolerance, part per distance (ppm)",
                    ),
                ),
                (
                    "tolerance",
                    models.FloatField(
                        blank=True,
                        help_text="For a thermometer, a barometer or the like, in its own unit.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1e-12),
                            django.core.validators.MaxValueValidator(1000000000000.0),
                        ],
                        verbose_name="tolerance of a comparison",
                    ),
                ),
                (
                    "range_min_m",
                    models.FloatField(
                        blank=True,
                        help_text="Left empty, the lines measured set the range.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="working range from (m)",
                    ),
                ),
                (
                    "range_max_m",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="working range to (m)",
                    ),
                ),
                (
                    "wavelength_um",
                    models.FloatField(
                        blank=True,
                        help_text="For example 0.658.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.3),
                            django.core.validators.MaxValueValidator(1.7),
                        ],
                        verbose_name="carrier wavelength (µm)",
                    ),
                ),
                (
                    "reference_index",
                    models.FloatField(
                        blank=True,
                        help_text="For example 1.000286338.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1.0002),
                            django.core.validators.MaxValueValidator(1.0004),
                        ],
                        verbose_name="reference refractive index",
                    ),
                ),
                (
                    "maker_c",
                    models.FloatField(
                        blank=True,
                        help_text="C and D may stand in for the two figures above.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(200),
                            django.core.validators.MaxValueValidator(400),
                        ],
                        verbose_name="maker's C",
                    ),
                ),
                (
                    "maker_d",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(70),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="maker's D, for hPa",
                    ),
                ),
                (
                    "unit_length_m",
                    models.FloatField(
                        blank=True,
                        help_text="For the cyclic error.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="unit length (m)",
                    ),
                ),
                (
                    "sigma_arcsec",
                    models.FloatField(
                        blank=True,
                        help_text="Of one pointing in both faces.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="precision of an angle (″)",
                    ),
                ),
                (
                    "tolerance_arcsec",
                    models.FloatField(
                        blank=True,
                        help_text="Of collimation, tilt and index; of a level's line of sight.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="tolerance of the axes (″)",
                    ),
                ),
                (
                    "expansion_per_k",
                    models.FloatField(
                        blank=True,
                        help_text="For example 0.00001 for fibreglass.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(-1e-05),
                            django.core.validators.MaxValueValidator(0.0001),
                        ],
                        verbose_name="expansion (per K)",
                    ),
                ),
                (
                    "reference_temperature_c",
                    models.FloatField(
                        blank=True,
                        help_text="At which a staff's scale is stated. Left empty, 20 °C.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(-60),
                            django.core.validators.MaxValueValidator(60),
                        ],
                        verbose_name="reference temperature (°C)",
                    ),
                ),
                (
                    "s_xy_mm",
                    models.FloatField(
                        blank=True,
                        help_text="In real time (RTK), on a short base.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(10000.0),
                        ],
                        verbose_name="precision of a position (mm)",
                    ),
                ),
                (
                    "s_h_mm",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(10000.0),
                        ],
                        verbose_name="precision of a height (mm)",
                    ),
                ),
                (
                    "sigma_mgal",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.0001),
                            django.core.validators.MaxValueValidator(10),
                        ],
                        verbose_name="precision of a gravity reading (mGal)",
                    ),
                ),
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
                "verbose_name": "historical instrument model",
                "verbose_name_plural": "historical instrument models",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalOwner",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("address", models.TextField(blank=True)),
                ("email", models.EmailField(blank=True, max_length=254)),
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
                "verbose_name": "historical owner",
                "verbose_name_plural": "historical owners",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Instrument",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("serial", models.CharField(max_length=64, verbose_name="serial number")),
                ("asset_tag", models.CharField(blank=True, max_length=64)),
                ("firmware", models.CharField(blank=True, max_length=64)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("in_service", "In service"),
                            ("out_of_service", "Out of service"),
                            ("retired", "Retired"),
                        ],
                        default="in_service",
                        max_length=20,
                    ),
                ),
                ("location", models.CharField(blank=True, max_length=100)),
                (
                    "is_reference",
                    models.BooleanField(
                        default=False,
                        help_text="Its surveys may give a field its certified values.",
                        verbose_name="reference standard",
                    ),
                ),
                ("notes", models.TextField(blank=True)),
                (
                    "custodian",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
                "ordering": ["serial", "pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalEvent",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("repair", "Repair"),
                            ("adjustment", "Adjustment"),
                            ("damage", "Damage"),
                            ("check_passed", "Quick check, passed"),
                            ("check_failed", "Quick check, failed"),
                            ("firmware", "Firmware update"),
                            ("use", "Hours of use"),
                            ("note", "Note"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "occurred_on",
                    models.DateField(help_text="The day it happened, not the day it is entered.", verbose_name="date"),
                ),
                ("description", models.CharField(blank=True, max_length=500)),
                (
                    "hours",
                    models.FloatField(
                        blank=True,
                        help_text="Since the last such entry.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="hours of use",
                    ),
                ),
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
            ],
            options={
                "verbose_name": "historical event",
                "verbose_name_plural": "historical events",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("repair", "Repair"),
                            ("adjustment", "Adjustment"),
                            ("damage", "Damage"),
                            ("check_passed", "Quick check, passed"),
                            ("check_failed", "Quick check, failed"),
                            ("firmware", "Firmware update"),
                            ("use", "Hours of use"),
                            ("note", "Note"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "occurred_on",
                    models.DateField(help_text="The day it happened, not the day it is entered.", verbose_name="date"),
                ),
                ("description", models.CharField(blank=True, max_length=500)),
                (
                    "hours",
                    models.FloatField(
                        blank=True,
                        help_text="Since the last such entry.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="hours of use",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="events", to="instruments.instrument"
                    ),
                ),
            ],
            options={
                "ordering": ["-occurred_on", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="InstrumentModel",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("maker", models.CharField(max_length=100)),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("total_station", "Total station"),
                            ("distance_meter", "Distance meter"),
                            ("theodolite", "Theodolite"),
                            ("level", "Level"),
                            ("gnss", "GNSS receiver"),
                            ("gravimeter", "Gravimeter"),
                            ("prism", "Prism"),
                            ("staff", "Staff"),
                            ("tape", "Tape"),
                            ("thermometer", "Thermometer"),
                            ("barometer", "Barometer"),
                            ("hygrometer", "Hygrometer"),
                            ("other", "Other"),
                        ],
                        default="total_station",
                        max_length=20,
                    ),
                ),
                (
                    "sigma_mm",
                    models.FloatField(
                        blank=True,
                        help_text="One standard deviation, from the data sheet. For a level: of one kilometre.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="precision, constant part (mm)",
                    ),
                ),
                (
                    "sigma_ppm",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="precision, part per distance (ppm)",
                    ),
                ),
                (
                    "tolerance_mm",
                    models.FloatField(
                        blank=True,
                        help_text="The largest correction that you accept. The two parts add up.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="tolerance, constant part (mm)",
                    ),
                ),
                (
                    "tolerance_ppm",
                    models.FloatField(
                        blank=True,
                        help_text="For a staff or a gravimeter: of its scale.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="tolerance, part per distance (ppm)",
                    ),
                ),
                (
                    "tolerance",
                    models.FloatField(
                        blank=True,
                        help_text="For a thermometer, a barometer or the like, in its own unit.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1e-12),
                            django.core.validators.MaxValueValidator(1000000000000.0),
                        ],
                        verbose_name="tolerance of a comparison",
                    ),
                ),
                (
                    "range_min_m",
                    models.FloatField(
                        blank=True,
                        help_text="Left empty, the lines measured set the range.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="working range from (m)",
                    ),
                ),
                (
                    "range_max_m",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000.0),
                        ],
                        verbose_name="working range to (m)",
                    ),
                ),
                (
                    "wavelength_um",
                    models.FloatField(
                        blank=True,
                        help_text="For example 0.658.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.3),
                            django.core.validators.MaxValueValidator(1.7),
                        ],
                        verbose_name="carrier wavelength (µm)",
                    ),
                ),
                (
                    "reference_index",
                    models.FloatField(
                        blank=True,
                        help_text="For example 1.000286338.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1.0002),
                            django.core.validators.MaxValueValidator(1.0004),
                        ],
                        verbose_name="reference refractive index",
                    ),
                ),
                (
                    "maker_c",
                    models.FloatField(
                        blank=True,
                        help_text="C and D may stand in for the two figures above.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(200),
                            django.core.validators.MaxValueValidator(400),
                        ],
                        verbose_name="maker's C",
                    ),
                ),
                (
                    "maker_d",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(70),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="maker's D, for hPa",
                    ),
                ),
                (
                    "unit_length_m",
                    models.FloatField(
                        blank=True,
                        help_text="For the cyclic error.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="unit length (m)",
                    ),
                ),
                (
                    "sigma_arcsec",
                    models.FloatField(
                        blank=True,
                        help_text="Of one pointing in both faces.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="precision of an angle (″)",
                    ),
                ),
                (
                    "tolerance_arcsec",
                    models.FloatField(
                        blank=True,
                        help_text="Of collimation, tilt and index; of a level's line of sight.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="tolerance of the axes (″)",
                    ),
                ),
                (
                    "expansion_per_k",
                    models.FloatField(
                        blank=True,
                        help_text="For example 0.00001 for fibreglass.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(-1e-05),
                            django.core.validators.MaxValueValidator(0.0001),
                        ],
                        verbose_name="expansion (per K)",
                    ),
                ),
                (
                    "reference_temperature_c",
                    models.FloatField(
                        blank=True,
                        help_text="At which a staff's scale is stated. Left empty, 20 °C.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(-60),
                            django.core.validators.MaxValueValidator(60),
                        ],
                        verbose_name="reference temperature (°C)",
                    ),
                ),
                (
                    "s_xy_mm",
                    models.FloatField(
                        blank=True,
                        help_text="In real time (RTK), on a short base.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(10000.0),
                        ],
                        verbose_name="precision of a position (mm)",
                    ),
                ),
                (
                    "s_h_mm",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.1),
                            django.core.validators.MaxValueValidator(10000.0),
                        ],
                        verbose_name="precision of a height (mm)",
                    ),
                ),
                (
                    "sigma_mgal",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0.0001),
                            django.core.validators.MaxValueValidator(10),
                        ],
                        verbose_name="precision of a gravity reading (mGal)",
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
                "ordering": ["maker", "name"],
            },
        ),
        migrations.AddField(
            model_name="instrument",
            name="model",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="instruments",
                to="instruments.instrumentmodel",
            ),
        ),
        migrations.CreateModel(
            name="HistoricalPolicy",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("total_station", "Total station"),
                            ("distance_meter", "Distance meter"),
                            ("theodolite", "Theodolite"),
                            ("level", "Level"),
                            ("gnss", "GNSS receiver"),
                            ("gravimeter", "Gravimeter"),
                            ("prism", "Prism"),
                            ("staff", "Staff"),
                            ("tape", "Tape"),
                            ("thermometer", "Thermometer"),
                            ("barometer", "Barometer"),
                            ("hygrometer", "Hygrometer"),
                            ("other", "Other"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "method",
                    models.CharField(
                        choices=[
                            ("fixed", "Fixed interval"),
                            ("staircase", "Staircase"),
                            ("hours", "Hours in use"),
                            ("risk", "By risk"),
                        ],
                        default="fixed",
                        max_length=10,
                    ),
                ),
                (
                    "interval_months",
                    models.PositiveSmallIntegerField(
                        default=12,
                        help_text="The fixed interval; the staircase's first; and the one by risk, until there is a forecast.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="interval (months)",
                    ),
                ),
                (
                    "shortest_months",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="For the staircase, and by risk.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="shortest interval (months)",
                    ),
                ),
                (
                    "longest_months",
                    models.PositiveSmallIntegerField(
                        default=24,
                        help_text="The legal limit, for every method but the fixed interval.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="longest interval (months)",
                    ),
                ),
                (
                    "step_months",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="One up when found within 80 % of the tolerance; two down when found outside it.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="step of the staircase (months)",
                    ),
                ),
                (
                    "hours",
                    models.FloatField(
                        blank=True,
                        help_text="Between calibrations. Log them as events.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000000.0),
                        ],
                        verbose_name="hours of use",
                    ),
                ),
                (
                    "risk_percent",
                    models.FloatField(
                        default=2,
                        help_text="Due when the forecast chance of being out of tolerance reaches this.",
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(50),
                        ],
                        verbose_name="risk (%)",
                    ),
                ),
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
                    "model",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrumentmodel",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical policy",
                "verbose_name_plural": "historical policies",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Owner",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("address", models.TextField(blank=True)),
                ("email", models.EmailField(blank=True, max_length=254)),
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
                "ordering": ["name"],
            },
        ),
        migrations.AddField(
            model_name="instrument",
            name="owner",
            field=models.ForeignKey(
                blank=True,
                help_text="Empty for your own.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="instruments",
                to="instruments.owner",
            ),
        ),
        migrations.CreateModel(
            name="HistoricalInstrument",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("serial", models.CharField(max_length=64, verbose_name="serial number")),
                ("asset_tag", models.CharField(blank=True, max_length=64)),
                ("firmware", models.CharField(blank=True, max_length=64)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("in_service", "In service"),
                            ("out_of_service", "Out of service"),
                            ("retired", "Retired"),
                        ],
                        default="in_service",
                        max_length=20,
                    ),
                ),
                ("location", models.CharField(blank=True, max_length=100)),
                (
                    "is_reference",
                    models.BooleanField(
                        default=False,
                        help_text="Its surveys may give a field its certified values.",
                        verbose_name="reference standard",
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
                    "custodian",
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
                (
                    "model",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.instrumentmodel",
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        help_text="Empty for your own.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.owner",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical instrument",
                "verbose_name_plural": "historical instruments",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Policy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("total_station", "Total station"),
                            ("distance_meter", "Distance meter"),
                            ("theodolite", "Theodolite"),
                            ("level", "Level"),
                            ("gnss", "GNSS receiver"),
                            ("gravimeter", "Gravimeter"),
                            ("prism", "Prism"),
                            ("staff", "Staff"),
                            ("tape", "Tape"),
                            ("thermometer", "Thermometer"),
                            ("barometer", "Barometer"),
                            ("hygrometer", "Hygrometer"),
                            ("other", "Other"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "method",
                    models.CharField(
                        choices=[
                            ("fixed", "Fixed interval"),
                            ("staircase", "Staircase"),
                            ("hours", "Hours in use"),
                            ("risk", "By risk"),
                        ],
                        default="fixed",
                        max_length=10,
                    ),
                ),
                (
                    "interval_months",
                    models.PositiveSmallIntegerField(
                        default=12,
                        help_text="The fixed interval; the staircase's first; and the one by risk, until there is a forecast.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="interval (months)",
                    ),
                ),
                (
                    "shortest_months",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="For the staircase, and by risk.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="shortest interval (months)",
                    ),
                ),
                (
                    "longest_months",
                    models.PositiveSmallIntegerField(
                        default=24,
                        help_text="The legal limit, for every method but the fixed interval.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="longest interval (months)",
                    ),
                ),
                (
                    "step_months",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="One up when found within 80 % of the tolerance; two down when found outside it.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                        verbose_name="step of the staircase (months)",
                    ),
                ),
                (
                    "hours",
                    models.FloatField(
                        blank=True,
                        help_text="Between calibrations. Log them as events.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000000.0),
                        ],
                        verbose_name="hours of use",
                    ),
                ),
                (
                    "risk_percent",
                    models.FloatField(
                        default=2,
                        help_text="Due when the forecast chance of being out of tolerance reaches this.",
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(50),
                        ],
                        verbose_name="risk (%)",
                    ),
                ),
                (
                    "instrument",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="policy",
                        to="instruments.instrument",
                    ),
                ),
                (
                    "model",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="policy",
                        to="instruments.instrumentmodel",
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
                "verbose_name_plural": "policies",
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="StoredFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(max_length=64, verbose_name="SHA-256")),
                ("content", models.BinaryField()),
                (
                    "organisation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.organisation"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="HistoricalAttachment",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "event",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.event",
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
            ],
            options={
                "verbose_name": "historical attachment",
                "verbose_name_plural": "historical attachments",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Attachment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "event",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="attachments", to="instruments.event"
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(fields=["-occurred_on", "-id"], name="instruments_occurre_f9e3ea_idx"),
        ),
        migrations.AddConstraint(
            model_name="event",
            constraint=models.UniqueConstraint(
                fields=("instrument", "kind", "occurred_on", "description"),
                name="event_once",
                violation_error_message="This event is already recorded.",
            ),
        ),
        migrations.AddConstraint(
            model_name="event",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("hours__isnull", False), ("kind", "use")),
                    models.Q(models.Q(("kind", "use"), _negated=True), ("hours__isnull", True)),
                    _connector="OR",
                ),
                name="hours_only_for_use",
                violation_error_message="Give hours for an entry of hours of use, and only for that.",
            ),
        ),
        migrations.AddConstraint(
            model_name="instrumentmodel",
            constraint=models.UniqueConstraint(
                models.F("organisation"),
                django.db.models.functions.text.Lower("maker"),
                django.db.models.functions.text.Lower("name"),
                name="instrument_model_once",
                violation_error_message="This model is already in the catalogue.",
            ),
        ),
        migrations.AddConstraint(
            model_name="instrumentmodel",
            constraint=models.CheckConstraint(
                condition=models.Q(("range_min_m__lte", models.F("range_max_m"))),
                name="working_range_in_order",
                violation_error_message="The working range must start below its end.",
            ),
        ),
        migrations.AddConstraint(
            model_name="owner",
            constraint=models.UniqueConstraint(
                models.F("organisation"),
                django.db.models.functions.text.Lower("name"),
                name="owner_once",
                violation_error_message="This owner is already listed.",
            ),
        ),
        migrations.AddIndex(
            model_name="instrument",
            index=models.Index(fields=["organisation", "serial", "id"], name="instruments_organis_3244d4_idx"),
        ),
        migrations.AddIndex(
            model_name="instrument",
            index=models.Index(fields=["organisation", "location"], name="instruments_organis_fcf884_idx"),
        ),
        migrations.AddConstraint(
            model_name="instrument",
            constraint=models.UniqueConstraint(
                models.F("model"),
                django.db.models.functions.text.Lower("serial"),
                name="instrument_serial_once",
                violation_error_message="An instrument of this model with this serial number is already registered.",
            ),
        ),
        migrations.AddConstraint(
            model_name="instrument",
            constraint=models.UniqueConstraint(
                models.F("organisation"),
                django.db.models.functions.text.Lower("asset_tag"),
                condition=models.Q(("asset_tag", ""), _negated=True),
                name="asset_tag_once",
                violation_error_message="Another instrument has this asset tag.",
            ),
        ),
        migrations.AddConstraint(
            model_name="policy",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("method__in", ["fixed", "hours"]),
                    ("interval_months__range", (models.F("shortest_months"), models.F("longest_months"))),
                    _connector="OR",
                ),
                name="policy_interval_within_limits",
                violation_error_message="The interval must lie between the shortest and the longest.",
            ),
        ),
        migrations.AddConstraint(
            model_name="policy",
            constraint=models.CheckConstraint(
                condition=models.Q(("hours", None), ("method", "hours"), _negated=True),
                name="policy_has_its_hours",
                violation_error_message="Give the hours of use between calibrations.",
            ),
        ),
        migrations.AddConstraint(
            model_name="policy",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("instrument", None), ("model", None)),
                    models.Q(("instrument", None), ("kind", "")),
                    models.Q(("kind", ""), ("model", None)),
                    _connector="OR",
                ),
                name="policy_has_one_scope",
                violation_error_message="Choose a kind, a model or an instrument, or none for the whole fleet.",
            ),
        ),
        migrations.AddConstraint(
            model_name="policy",
            constraint=models.UniqueConstraint(
                condition=models.Q(("instrument", None), ("model", None)),
                fields=("organisation", "kind"),
                name="policy_once",
                violation_error_message="Another policy already covers exactly these instruments. Change that one.",
            ),
        ),
    ]
