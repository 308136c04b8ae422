import django.core.validators
import django.db.models.deletion
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import calibration.models.documents
import reports.models.certificates


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("calibration", "0001_initial"),
        ("instruments", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Certificate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("sequence", models.PositiveIntegerField()),
                ("number", models.CharField(max_length=32)),
                ("reason", models.CharField(blank=True, max_length=500, verbose_name="reason for the amendment")),
                ("issued_on", models.DateField()),
                (
                    "secret",
                    models.CharField(default=reports.models.certificates._new_secret, max_length=32, unique=True),
                ),
                ("content", calibration.models.documents.DocumentField()),
                (
                    "amends",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="amendment",
                        to="reports.certificate",
                    ),
                ),
                (
                    "calibration",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="certificates",
                        to="calibration.calibration",
                    ),
                ),
                (
                    "issued_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "organisation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.organisation"
                    ),
                ),
                (
                    "pdf",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="instruments.storedfile"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="certificates", to="calibration.run"
                    ),
                ),
                (
                    "xml",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="instruments.storedfile"
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Digest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="HistoricalLetterhead",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "address",
                    models.TextField(
                        blank=True, help_text="ISO/IEC 17025 wants it on every certificate.", max_length=300
                    ),
                ),
                ("email", models.EmailField(blank=True, max_length=254)),
                (
                    "country",
                    models.CharField(
                        blank=True,
                        help_text="Its ISO 3166 code, for digital certificates.",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Z]{2}\\Z", "Give two capital letters, such as AU or DE."
                            )
                        ],
                    ),
                ),
                (
                    "number_prefix",
                    models.CharField(
                        blank=True,
                        default="CAL-",
                        help_text="The numbers after it run on without gaps, whatever it is.",
                        max_length=16,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A([A-Za-z0-9./-]*[A-Za-z./-])?\\Z",
                                "Use letters, digits, . / and -; end with no digit.",
                            )
                        ],
                    ),
                ),
                (
                    "notes",
                    models.TextField(
                        blank=True, help_text="Printed on every certificate: an accreditation, say.", max_length=3000
                    ),
                ),
                (
                    "issues_on_approval",
                    models.BooleanField(default=True, verbose_name="issue a certificate with each approval"),
                ),
                (
                    "shows_due_date",
                    models.BooleanField(
                        default=False,
                        help_text="ISO/IEC 17025 allows that only if the customer has agreed.",
                        verbose_name="print the due date",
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
                    "logo",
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
                "verbose_name": "historical letterhead",
                "verbose_name_plural": "historical letterheads",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Letterhead",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "address",
                    models.TextField(
                        blank=True, help_text="ISO/IEC 17025 wants it on every certificate.", max_length=300
                    ),
                ),
                ("email", models.EmailField(blank=True, max_length=254)),
                (
                    "country",
                    models.CharField(
                        blank=True,
                        help_text="Its ISO 3166 code, for digital certificates.",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Z]{2}\\Z", "Give two capital letters, such as AU or DE."
                            )
                        ],
                    ),
                ),
                (
                    "number_prefix",
                    models.CharField(
                        blank=True,
                        default="CAL-",
                        help_text="The numbers after it run on without gaps, whatever it is.",
                        max_length=16,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A([A-Za-z0-9./-]*[A-Za-z./-])?\\Z",
                                "Use letters, digits, . / and -; end with no digit.",
                            )
                        ],
                    ),
                ),
                (
                    "notes",
                    models.TextField(
                        blank=True, help_text="Printed on every certificate: an accreditation, say.", max_length=3000
                    ),
                ),
                (
                    "issues_on_approval",
                    models.BooleanField(default=True, verbose_name="issue a certificate with each approval"),
                ),
                (
                    "shows_due_date",
                    models.BooleanField(
                        default=False,
                        help_text="ISO/IEC 17025 allows that only if the customer has agreed.",
                        verbose_name="print the due date",
                    ),
                ),
                (
                    "logo",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.storedfile",
                    ),
                ),
                (
                    "organisation",
                    models.OneToOneField(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organisation",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Reminder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("calibrated_on", models.DateField()),
                ("is_due", models.BooleanField(help_text="Else it was only coming due.")),
                (
                    "digest",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="reminders", to="reports.digest"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="instruments.instrument"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Withdrawal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reason", models.CharField(max_length=600)),
                ("withdrawn_at", models.DateTimeField(auto_now_add=True)),
                (
                    "certificate",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="withdrawal", to="reports.certificate"
                    ),
                ),
                (
                    "withdrawn_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddConstraint(
            model_name="certificate",
            constraint=models.UniqueConstraint(fields=("organisation", "sequence"), name="certificate_sequence_once"),
        ),
        migrations.AddConstraint(
            model_name="certificate",
            constraint=models.UniqueConstraint(fields=("organisation", "number"), name="certificate_number_once"),
        ),
        migrations.AddConstraint(
            model_name="certificate",
            constraint=models.UniqueConstraint(
                condition=models.Q(("amends", None)), fields=("calibration",), name="one_first_certificate"
            ),
        ),
        migrations.AddConstraint(
            model_name="certificate",
            constraint=models.CheckConstraint(
                condition=models.Q(("amends", None), models.Q(("reason", ""), _negated=True), _connector="OR"),
                name="amendment_has_its_reason",
            ),
        ),
        migrations.AddConstraint(
            model_name="digest",
            constraint=models.UniqueConstraint(fields=("user", "day"), name="one_digest_a_day"),
        ),
    ]
